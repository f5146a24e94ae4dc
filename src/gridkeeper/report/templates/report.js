function enliven(listing) {
  const rows = JSON.parse(listing.querySelector("script").textContent);
  const headings = [...listing.querySelectorAll("th")];
  const numeric = headings.map((heading) => heading.classList.contains("number"));
  const search = listing.querySelector("input");
  const more = listing.querySelector(".more");
  const collator = new Intl.Collator("en", { numeric: true });
  let shown = PAGE_ROWS;

  function draw() {
    const words = (search?.value ?? "").toLowerCase().split(/\s+/).filter(Boolean);
    const matches = rows.filter((row) => words.every((word) => row.some((cell) => cell.toLowerCase().includes(word))));
    const body = listing.querySelector("tbody");
    body.replaceChildren();
    for (const row of matches.slice(0, shown)) {
      const line = body.insertRow();
      row.forEach((text, place) => {
        const className = numeric[place] ? "number" : text.length > 30 ? "prose" : "";
        Object.assign(line.insertCell(), { textContent: text, className });
      });
    }
    more.hidden = matches.length <= shown;
    listing.querySelector(".status").textContent = search
      ? `${Math.min(shown, matches.length)} of ${matches.length.toLocaleString("en")} ${words.length ? "matches" : "rows"}.`
      : "";
  }

  headings.forEach((heading, place) =>
    heading.addEventListener("click", () => {
      const direction = heading.ariaSort === "ascending" ? -1 : 1;
      headings.forEach((each) => each.removeAttribute("aria-sort"));
      heading.ariaSort = direction > 0 ? "ascending" : "descending";
      const value = (text) => Number(text.replace(/[,%]/g, ""));
      const compare = numeric[place] ? (a, b) => value(a) - value(b) : collator.compare;
      // Empty cells go last either way.
      rows.sort((a, b) => !a[place] - !b[place] || direction * compare(a[place], b[place]));
      draw();
    }),
  );
  search?.addEventListener("input", draw);
  more.addEventListener("click", () => {
    shown *= 5;
    draw();
  });
  draw();
}

document.querySelectorAll(".listing").forEach(enliven);
