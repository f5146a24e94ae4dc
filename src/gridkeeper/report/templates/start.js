function make(name, properties, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  if (children.length) node.append(...children);
  return node;
}

// The long lists and most panels are JSON, gzipped and written in base 64.
function unpack(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}

watchHover();
document.querySelectorAll(".large .map").forEach(addZoom);
unpack("packed-data").then((plain) => {
  const [units, areas] = [plain.units, plain.areas].map((each) => new Map(Object.entries(each)));
  const data = { ...plain, units, areas, packedPanels: new Set(plain.packedPanels) };
  startLists(data);
  startPanels(data);
});
