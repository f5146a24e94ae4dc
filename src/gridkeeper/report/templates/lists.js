const collator = new Intl.Collator("en", { numeric: true });

// Makes a list sort, search and obey the filters. Returns the function that draws it anew.
function enliven(listing, data, filters) {
  const rows = data.rows[listing.dataset.section][listing.dataset.number];
  const headings = [...listing.querySelectorAll("th")];
  const [body, search, more, status] = ["tbody", "input", ".more", ".status"].map((each) => listing.querySelector(each));
  const facets = facetsOf(headings.map((heading) => heading.dataset.column), data);
  let shown = body.rows.length;

  function draw() {
    const words = (search?.value ?? "").toLowerCase().split(/\s+/).filter(Boolean);
    const chosen = Object.entries(filters()).filter(([, value]) => value);
    const applied = chosen.filter(([name]) => facets[name]);
    const ignored = chosen.filter(([name]) => !facets[name]).map(([name]) => name);
    const matches = rows.filter(
      (row) =>
        applied.every(([name, value]) => facets[name](row) === value) &&
        words.every((word) => row.some((cell) => cell.toLowerCase().includes(word))),
    );
    body.replaceChildren(...matches.slice(0, shown).map((row) => make("tr", {}, ...row.map(cellOf))));
    more.hidden = matches.length <= shown;
    const count = `${Math.min(shown, matches.length).toLocaleString("en")} of ${matches.length.toLocaleString("en")}`;
    const scope = applied.map(([name, value]) => `${name} ${value}`).join(", ");
    status.textContent = [
      search || scope ? `${count} ${words.length ? "matches" : "rows"}${scope && ` in ${scope}`}.` : "",
      ignored.length ? `This list cannot be filtered by ${ignored.join(" or ")}.` : "",
    ].join(" ");
  }

  function cellOf(text, place) {
    const { className, dataset } = headings[place];
    const content = dataset.column === "asset_id" ? [unitLink(text, data)] : className === "number" ? [text] : withLinks(text, data);
    return make("td", { className }, ...content);
  }

  function sortBy(heading, place) {
    const direction = heading.ariaSort === "ascending" ? -1 : 1;
    headings.forEach((each) => each.removeAttribute("aria-sort"));
    heading.ariaSort = direction > 0 ? "ascending" : "descending";
    const value = (text) => Number(text.replace(/[,%]/g, ""));
    const compare = heading.className === "number" ? (a, b) => value(a) - value(b) : collator.compare;
    // Empty cells go last either way.
    rows.sort((a, b) => !a[place] - !b[place] || direction * compare(a[place], b[place]));
    draw();
  }

  headings.forEach((heading, place) => heading.addEventListener("click", () => sortBy(heading, place)));
  body.addEventListener("click", ({ target }) => target.closest(".terse .prose")?.classList.add("unfolded"));
  more.addEventListener("click", () => {
    shown *= 5;
    draw();
  });
  if (search) {
    search.hidden = false;
    search.addEventListener("input", draw);
  }
  more.hidden = rows.length <= shown;
  return draw;
}

// For each filter that a list's columns can answer, a function from a row to its class, site or area.
function facetsOf(columns, { units, areas }) {
  const own = (...names) => {
    const place = columns.findIndex((column) => names.includes(column));
    return place < 0 ? null : (row) => row[place];
  };
  const unit = own("asset_id");
  const ofUnit = (part) => unit && ((row) => units.get(unit(row))?.[part]);
  const site = own("site_id", "substation_id") ?? ofUnit(1);
  return { class: own("asset_class") ?? ofUnit(0), site, area: site && ((row) => areas.get(site(row))) };
}

function startLists(data) {
  const form = document.querySelector(".filters");
  const selects = [...form.querySelectorAll("select")];
  const filters = () => Object.fromEntries(selects.map((select) => [select.name, select.value]));
  const lists = [...document.querySelectorAll(".listing")].map((listing) => enliven(listing, data, filters));
  const units = [...data.units.values()];
  const sites = units.map(([, site]) => site);

  function offer(select, values) {
    const [options, chosen] = [[...new Set(values)].filter(Boolean).sort(collator.compare), select.value];
    select.replaceChildren(select.options[0]);
    options.forEach((value) => select.append(new Option(value, value)));
    select.value = options.includes(chosen) ? chosen : "";
    return options.length;
  }

  const choices = { class: units.map(([assetClass]) => assetClass), area: data.areas.values(), site: sites };
  selects.forEach((select) => (select.hidden = offer(select, choices[select.name]) < 2));
  form.addEventListener("change", ({ target }) => {
    if (target.name === "area") offer(form.site, sites.filter((site) => !target.value || data.areas.get(site) === target.value));
    selects.forEach((select) => select.classList.toggle("chosen", Boolean(select.value)));
    if (selects.includes(target)) lists.forEach((draw) => draw());
  });
  form.hidden = !units.length;
}
