// Shows a chart's titles at once, and on touch, where the browser would wait or show nothing.
function watchHover() {
  const tooltip = document.querySelector(".tooltip");

  function hintOf(target) {
    for (let node = target; node?.closest?.(".chart"); node = node.parentElement) {
      const title = node.querySelector(":scope > title");
      const text = title?.textContent ?? node.getAttribute("title");
      if (text) {
        node.dataset.hint = text;
        title?.remove();
        node.removeAttribute("title");
      }
      if (node.dataset.hint) return node.dataset.hint;
    }
    return "";
  }

  function follow({ target, clientX, clientY }) {
    tooltip.textContent = hintOf(target);
    tooltip.hidden = !tooltip.textContent;
    if (tooltip.hidden) return;
    const host = target.closest("dialog") ?? document.body;
    if (tooltip.parentElement !== host) host.append(tooltip);
    const left = Math.min(clientX + 14, document.documentElement.clientWidth - tooltip.offsetWidth - 6);
    const above = clientY - tooltip.offsetHeight - 12;
    Object.assign(tooltip.style, { left: `${Math.max(left, 0)}px`, top: `${above < 0 ? clientY + 18 : above}px` });
  }

  document.addEventListener("pointermove", follow);
  document.addEventListener("pointerdown", follow);
  document.addEventListener("scroll", () => (tooltip.hidden = true), true);
}

function addZoom(map) {
  const MOST_ZOOM = 32;
  let zoom = 1;
  const buttons = Object.entries({ "Zoom in": 2, "Zoom out": 0.5 }).map(([ariaLabel, factor]) => {
    const button = make("button", { ariaLabel, textContent: factor > 1 ? "+" : "−" });
    button.addEventListener("click", () => {
      const across = (map.scrollLeft + map.clientWidth / 2) / map.scrollWidth;
      const down = (map.scrollTop + map.clientHeight / 2) / map.scrollHeight;
      zoom = Math.min(Math.max(zoom * factor, 1), MOST_ZOOM);
      map.style.setProperty("--zoom", zoom);
      map.scrollTo(across * map.scrollWidth - map.clientWidth / 2, down * map.scrollHeight - map.clientHeight / 2);
    });
    return button;
  });
  map.after(make("div", { className: "zoom" }, ...buttons));
}
