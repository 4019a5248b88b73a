
// Thousands of cards would be slow to lay out, so each section shows only its first matches.
const PAGE = 60, search = document.getElementById("search");
for (const section of document.querySelectorAll(".cards")) {
  const cards = [...section.children], more = section.nextElementSibling;
  const words = cards.map(card =>
    [...card.querySelectorAll("h3, .finding .bad")].map(x => x.textContent).join("\n").toLowerCase());
  let most = PAGE;
  const show = () => {
    const wanted = search.value.trim().toLowerCase();
    let found = 0;
    cards.forEach((card, k) => { card.hidden = !words[k].includes(wanted) || ++found > most; });
    more.hidden = found > 0 && found <= most;
    more.lastElementChild.hidden = !found;
    more.firstElementChild.textContent = found
      ? `The first ${most} of ${found.toLocaleString("en")} are shown.` : "No item here matches.";
  };
  search.addEventListener("input", () => { most = PAGE; show(); });
  more.lastElementChild.addEventListener("click", () => { most += 5 * PAGE; show(); });
}
