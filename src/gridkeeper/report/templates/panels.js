const UNIT_PREFIX = "unit-";
// In running text, only a word with a letter and a digit can be an id.
const WORD = /([\p{L}\d_](?:[\p{L}\d_./-]*[\p{L}\d_])?)/u;

const anchorOf = (id) => UNIT_PREFIX + encodeURIComponent(id);

function unitLink(id, data) {
  const hasPanel = data.packedPanels.has(id) || document.getElementById(anchorOf(id));
  return hasPanel ? make("a", { className: "unit", href: `#${anchorOf(id)}` }, id) : id;
}

function withLinks(text, data) {
  const linked = (word) => (/\d/.test(word) && /\p{L}/u.test(word) ? unitLink(word, data) : word);
  return text.split(/`([^`]+)`/).flatMap((part, at) => (at % 2 ? [make("code", {}, part)] : part.split(WORD).map(linked)));
}

function chartsOf(panel, data) {
  const inOrder = (text) => JSON.parse(text ?? "[]").sort(([a], [b]) => a.localeCompare(b));
  const [peaks, gases] = [inOrder(panel.dataset.peaks), inOrder(panel.dataset.gases)];
  const [year, month] = data.asOf.split("-");
  const failure = JSON.parse(panel.dataset.failure ?? "[]").map((chance, ahead) => [`${Number(year) + ahead}-${month}`, chance]);
  const moments = [...panel.querySelectorAll("dt.job")].map((job) => [job.textContent]);
  const level = { name: "rating", value: 100 };
  return [
    { title: "Failure curve", unit: "Chance of a failure by then (%)", names: ["left alone"], rows: failure, moments },
    { title: "Gases", unit: "Dissolved gas (ppm)", names: data.gases, rows: gases },
    { title: "Load", unit: "Monthly peak (% of the rating)", names: ["load"], rows: peaks.map((row) => row.slice(0, 2)), level },
    { title: "Temperature", unit: "Monthly peak (°C)", names: ["hot spot", "top oil"], rows: peaks.map(([at, , oil, spot]) => [at, spot, oil]) },
  ]
    .filter(({ rows }) => rows.length)
    .map(timeChart);
}

function startPanels(data) {
  const dialog = document.querySelector("dialog");
  const form = document.querySelector(".filters");
  let packed;

  async function panelOf(id) {
    if (!data.packedPanels.has(id)) return document.querySelector(".panels").children.namedItem(anchorOf(id))?.cloneNode(true);
    packed ??= unpack("packed-panels");
    // This HTML was written, and the users' text in it escaped, together with the rest of the page.
    return make("template", { innerHTML: (await packed)[id] }).content.firstChild;
  }

  function lacking(id) {
    const header = make("header", {}, make("h2", {}, id), make("a", { className: "close", href: "#closed" }, "Close"));
    const why = "This page has no panel for this id. The command `gridkeeper explain` tells of any unit in the register.";
    return make("article", { className: "panel" }, header, make("p", {}, ...withLinks(why, data)));
  }

  async function followAddress() {
    if (!location.hash.startsWith(`#${UNIT_PREFIX}`)) return dialog.close();
    const id = decodeURIComponent(location.hash.slice(UNIT_PREFIX.length + 1));
    const panel = (await panelOf(id)) ?? lacking(id);
    panel.removeAttribute("id");
    const charts = chartsOf(panel, data);
    if (charts.length) {
      const leading = [...panel.querySelectorAll("dt.alarm"), ...panel.querySelectorAll("dt.plan, dt.job")];
      const lead = make("dl", {}, ...leading.flatMap((label) => [label, label.nextElementSibling]));
      panel.querySelector("dl").before(lead, make("div", { className: "figures" }, ...charts));
    }
    dialog.replaceChildren(panel);
    if (!dialog.open) dialog.showModal();
    Object.assign(panel, { tabIndex: -1 }).focus();
    dialog.scrollTop = 0;
  }

  dialog.addEventListener("close", () => location.hash.startsWith(`#${UNIT_PREFIX}`) && location.replace("#closed"));
  dialog.addEventListener("click", ({ target }) => target === dialog && dialog.close());
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const typed = form.unit.value.trim();
    const id = data.units.has(typed) ? typed : [...data.units.keys()].find((each) => each.toLowerCase() === typed.toLowerCase());
    if (typed) location.hash = anchorOf(id ?? typed);
  });
  window.addEventListener("hashchange", followAddress);
  document.documentElement.classList.add("scripted");
  followAddress();
}
