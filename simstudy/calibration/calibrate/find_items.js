
// Thousands of rows or cards would be slow to lay out, so each section shows only its first matches.
const PAGE = 60, search = document.getElementById("search"), estimates = document.querySelector("#estimates tbody");
const refresh = new Map();
for (const section of document.querySelectorAll(".paged")) {
  const more = section.closest("div").nextElementSibling;
  const words = new Map([...section.children].map(each =>
    [each, [...each.querySelectorAll(".name")].map(x => x.textContent).join("\n").toLowerCase()]));
  let most = PAGE;
  const show = () => {
    const wanted = search.value.trim().toLowerCase();
    let found = 0;
    for (const each of [...section.children]) each.hidden = !words.get(each).includes(wanted) || ++found > most;
    more.hidden = found > 0 && found <= most;
    more.lastElementChild.hidden = !found;
    more.firstElementChild.textContent = found
      ? `The first ${most} of ${found.toLocaleString("en")} are shown.` : "No item here matches.";
  };
  refresh.set(section, show);
  search.addEventListener("input", () => { most = PAGE; show(); });
  more.lastElementChild.addEventListener("click", () => { most += 5 * PAGE; show(); });
}

// A heading sorts the estimates by its column. Empty cells come last, and item 2 before item 10.
const headings = document.querySelectorAll("#estimates th"), collator = new Intl.Collator("en", { numeric: true });
headings.forEach((heading, column) => heading.addEventListener("click", () => {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1, isNumber = heading.matches(".number");
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = [...estimates.rows].map(row => {
    const text = row.cells[column].textContent, number = parseFloat(text.replace("−", "-"));
    return { row, text, number, isEmpty: isNumber ? isNaN(number) : !text };
  });
  rows.sort((x, y) => x.isEmpty - y.isEmpty || sign * (isNumber ? x.number - y.number : collator.compare(x.text, y.text)));
  for (const { row } of rows) estimates.append(row);
  refresh.get(estimates)();
}));
