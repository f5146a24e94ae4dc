// The line charts of a unit's panel. They are drawn when it opens, as thousands of them would not fit in the file,
// and use the markup and the styles of the page's other charts.
const MOST_MARKED = 12;

function shape(name, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  Object.entries(attributes).forEach(([key, value]) => node.setAttribute(key, value));
  node.append(...children);
  return node;
}

const segment = (x1, y1, x2, y2, kind) => shape("line", { x1: `${x1}%`, y1: `${y1}%`, x2: `${x2}%`, y2: `${y2}%`, class: kind });
const lettering = (x, y, text, kind, dx, dy) => shape("text", { x: `${x}%`, y: `${y}%`, dx, dy, class: kind }, text);
const marker = (x, y, style) => shape("use", { href: `#shape-${style}`, x: `${x}%`, y: `${y}%`, class: `mark s${style}` });
const spell = (value) => value.toLocaleString("en", Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

function roundTicks(low, high) {
  const least = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= least * (1 - 1e-9));
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step - 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step);
}

// Rows are [date as text, a value per name], in order. A level is a named line across, and a moment one down.
function timeChart({ title, unit, note, names, rows, level, moments = [] }) {
  const times = rows.map(([day]) => Date.parse(day));
  const values = [...rows.flatMap((row) => row.slice(1)), level?.value ?? 0, 0];
  const ticks = roundTicks(Math.min(...values), Math.max(...values) || 1);
  const across = (time) => (times.length > 1 ? (100 * (time - times[0])) / (times.at(-1) - times[0]) : 50);
  const down = (value) => (100 * (ticks.at(-1) - value)) / (ticks.at(-1) - ticks[0]);
  const frame = shape("svg", { class: "frame" });

  for (const tick of ticks) {
    frame.append(segment(0, down(tick), 100, down(tick), tick ? "rule" : "baseline"), lettering(0, down(tick), spell(tick), "end", -6, 4));
  }
  let free = 0;
  rows.forEach(([day], at) => {
    const x = across(times[at]);
    if (x < free) return;
    frame.append(segment(x, 100, x, 102, "baseline"), lettering(x, 100, day.slice(0, 7), "middle", 0, 18));
    free = x + 24;
  });
  if (level) frame.append(segment(0, down(level.value), 100, down(level.value), "limit"));
  const reached = moments.filter(([day]) => Date.parse(day) <= times.at(-1));
  reached.forEach(([day]) => frame.append(segment(across(Date.parse(day)), 0, across(Date.parse(day)), 100, "moment")));

  const keys = names.flatMap((name, style) => {
    const points = rows.flatMap((row, at) => (row[style + 1] === null ? [] : [[across(times[at]), down(row[style + 1])]]));
    if (!points.length) return [];
    const line = shape("path", { d: `M${points.join(" ")}`, class: `line s${style}` });
    const isMarked = points.length <= MOST_MARKED;
    frame.append(shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, line));
    if (isMarked) frame.append(...points.map(([x, y]) => marker(x, y, style)));
    return [[name, segment(0, 50, 100, 50, `line s${style}`), ...(isMarked ? [marker(50, 50, style)] : [])]];
  });
  if (level) keys.push([level.name, segment(0, 50, 100, 50, "limit")]);
  if (reached.length) keys.push(["planned job", segment(50, 0, 50, 100, "moment")]);

  const edges = [0, ...times.slice(1).map((time, at) => across((time + times[at]) / 2)), 100];
  rows.forEach(([day, ...own], at) => {
    const lines = names.flatMap((name, style) => (own[style] === null ? [] : [`${name}: ${spell(own[style])}`]));
    const place = { x: `${edges[at]}%`, width: `${edges[at + 1] - edges[at]}%`, height: "100%", class: "strip" };
    frame.append(shape("rect", place, shape("title", {}, [day, ...lines].join("\n"))));
  });

  const margin = Math.max(4, ...ticks.map((tick) => spell(tick).length)) + 1;
  const legend = keys.map(([name, ...sample]) => make("li", {}, shape("svg", {}, ...sample), name));
  const caption = make("figcaption", {}, make("h4", {}, title), make("p", { className: "aside" }, note ?? ""));
  const plot = make("div", { className: "plot", style: `padding-left:${margin}ch` }, frame);
  const parts = [make("p", { className: "axis-title" }, unit), plot, make("ul", { className: "legend" }, ...legend)];
  return make("figure", {}, caption, make("div", { className: "chart" }, ...parts));
}
