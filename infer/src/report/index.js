add(document.body, "h1", { textContent: "Parallux results" });
const cards = add(document.body, "div", { className: "cards" });
for (const entry of data.entries) {
  const card = add(cards, "div");
  const path = "./" + encodeURIComponent(entry.name);
  const link = entry.done ? add(card, "a", { href: path + ".html" }) : card;
  if (entry.done && entry.preview) add(link, "img", { src: path + ".png", alt: "", loading: "lazy" });
  add(link, "p", { textContent: entry.name });
  add(card, "p", { className: "note", textContent: entry.input });
  if (!entry.done) add(card, "p", { className: "warning", textContent: "No result: it failed, or has not run yet." });
}
