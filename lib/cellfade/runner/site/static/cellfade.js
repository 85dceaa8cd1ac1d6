// A link to a folded part of an appendix opens it.
function openTarget() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  target?.querySelector(":scope > details.appendix")?.setAttribute("open", "");
}

// Browsers hide their scroll bars, so a table or an equation that is too wide says so in words.
function markWideTables() {
  for (const table of document.querySelectorAll(".bd-content :is(table, .equation)")) {
    const frame = table.closest(".text_html, .pst-scrollable-table-container") ?? table;
    frame.classList.toggle("too-wide", frame.scrollWidth > frame.clientWidth + 1);
  }
}

for (const event of ["load", "hashchange"]) addEventListener(event, openTarget);
for (const event of ["load", "resize", "toggle"]) addEventListener(event, markWideTables, true);
