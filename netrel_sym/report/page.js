"use strict";

function make(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Sorting, searching and "show all". Without a script, a table is simply shown whole.
function enhanceTable(holder) {
  const body = holder.querySelector("tbody");
  const rows = [...body.rows];
  const visible = Number(holder.dataset.visible) || Infinity;
  const collator = new Intl.Collator("en", { numeric: true });
  let order = rows, expanded = false, refresh = () => {};

  if (rows.length > visible) {
    const controls = make("div", holder, { className: "controls" });
    const count = make("span", controls);
    const search = make("input", controls, { type: "search", placeholder: "Search", ariaLabel: "Search the table" });
    const toggle = make("button", controls, { type: "button" });
    const names = new Map(rows.map(row => {
      const words = [...row.querySelectorAll("td:not(.n)")].map(cell => cell.textContent);
      return [row, words.join(" ").toLowerCase()];
    }));
    refresh = () => {
      const matches = order.filter(row => names.get(row).includes(search.value.trim().toLowerCase()));
      const shown = new Set(expanded ? matches : matches.slice(0, visible));
      for (const row of rows) row.hidden = !shown.has(row);
      count.textContent = `Showing ${shown.size} of ${rows.length}`;
      toggle.textContent = expanded ? "Show fewer" : "Show all";
    };
    search.addEventListener("input", refresh);
    toggle.addEventListener("click", () => { expanded = !expanded; refresh(); });
    refresh();
  }

  const headers = [...holder.querySelectorAll(".sortable th")];
  headers.forEach((header, column) => {
    const numeric = header.classList.contains("n");
    const title = header.textContent;
    header.textContent = "";
    make("button", header, { type: "button", textContent: title });
    header.addEventListener("click", () => {
      const before = header.getAttribute("aria-sort");
      const descending = before ? before === "ascending" : numeric && column > 0;
      for (const other of headers) other.removeAttribute("aria-sort");
      header.setAttribute("aria-sort", descending ? "descending" : "ascending");
      const key = row => numeric ? row.cells[column].dataset.key : row.cells[column].textContent;
      order = [...rows].sort((first, second) => {
        const [a, b] = [key(first), key(second)];
        if (a === "" || b === "") return (a === "") - (b === ""); // blanks go last either way
        return (descending ? -1 : 1) * (numeric ? a - b : collator.compare(a, b));
      });
      for (const row of order) body.append(row);
      refresh();
    });
  });
}

// Details at once on hover or touch, in place of the browser's slow tooltip.
function enhanceMap(map) {
  const tip = make("div", document.body, { className: "tip", hidden: true, role: "tooltip" });
  const details = new Map();
  for (const title of map.querySelectorAll("title")) {
    details.set(title.parentNode, title.textContent.split("\n"));
    title.remove();
  }
  const show = event => {
    const lines = details.get(event.target.closest(".part"));
    tip.hidden = !lines;
    if (!lines) return;
    tip.textContent = "";
    make("b", tip, { textContent: lines[0] });
    tip.append(lines.slice(1).join("\n"));
    tip.style.left = "0"; // measure it with the whole window's room
    const beside = (at, size, room) => `${Math.max(0, at + 14 + size > room - 20 ? at - 14 - size : at + 14)}px`;
    tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight);
    tip.style.left = beside(event.clientX, tip.offsetWidth, innerWidth);
  };
  map.addEventListener("pointermove", show);
  map.addEventListener("click", show);
  map.addEventListener("pointerleave", () => { tip.hidden = true; });
  if (map.parentNode.dataset.zones) enhanceZones(map, details);
  else if (map.parentNode.dataset.per || map.querySelector(".group")) enhanceFailures(map, details);
  if (details.size > 300) enhanceZoom(map);
}

// A crowded map grows inside a frame that scrolls. Its dots and lines keep about their size, and so come apart.
function enhanceZoom(map) {
  const { width, height } = map.viewBox.baseVal;
  const controls = make("div", map.parentNode, { className: "controls zoom" });
  const view = make("div", map.parentNode, { className: "view" });
  map.replaceWith(controls, view);
  view.append(map);
  view.style.aspectRatio = `${width} / ${height}`;
  let zoom = 1;
  const scale = factor => {
    const [x, y] = [view.clientWidth / 2, view.clientHeight / 2];
    const [left, top] = [(view.scrollLeft + x) * factor - x, (view.scrollTop + y) * factor - y];
    zoom *= factor;
    view.classList.toggle("zoomed", zoom > 1);
    view.style.setProperty("--zoom", zoom);
    view.style.setProperty("--shrink", zoom > 1 ? Math.min(1, width / (zoom * 2 * x)) ** 0.75 : 1);
    view.scrollTo(left, top);
    [closer.disabled, farther.disabled] = [zoom === 16, zoom === 1];
    centreChoice(map);
  };
  const button = (textContent, ariaLabel, factor) =>
    make("button", controls, { type: "button", textContent, ariaLabel, onclick: () => scale(factor) });
  const [closer, farther] = [button("+", "Zoom in", 2), button("\u2212", "Zoom out", 0.5)];
  farther.disabled = true;
}

function centreChoice(map) {
  const [view, part] = [map.closest(".view"), map.querySelector(".failed")];
  if (!view || !part) return;
  const [to, from] = [part, view].map(each => each.getBoundingClientRect());
  view.scrollBy((to.left + to.right - from.left - from.right) / 2, (to.top + to.bottom - from.top - from.bottom) / 2);
}

function shape(tag, parent, attributes) {
  const made = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}

function centre({ x, y, width, height }) {
  return { cx: x + width / 2, cy: y + height / 2 };
}

// Draws the chosen part, which has this box, over the map.
function markFailed(part, box, layer) {
  const line = part.querySelector("path");
  if (line) shape("path", layer, { class: "failed", d: line.getAttribute("d") });
  else shape("circle", layer, { class: "failed", ...centre(box), r: box.width / 2 + 4 });
  shape("circle", layer, { class: "ring", ...centre(box), r: box.width + box.height < 60 ? 34 : 0 });
}

// The panel below the map. A click on what is `clickable`, its list of parts, and Escape all lead to `choose`.
function choicePanel(map, details, { prompt, parts, clickable, choose }) {
  const panel = make("div", map.parentNode, { className: "what-if" });
  map.parentNode.querySelector("figcaption").before(panel);
  const list = make("select", make("label", panel, { textContent: prompt }));
  make("option", list, { textContent: parts.length ? "None" : "No single failure cuts anything off" });
  for (const part of parts) make("option", list, { textContent: details.get(part)[0] });
  const pick = part => {
    for (const group of map.querySelectorAll(".group")) group.classList.toggle("picked", group === part);
    list.selectedIndex = 1 + parts.indexOf(part);
    choose(part);
  };
  map.addEventListener("click", event => pick(event.target.closest(clickable)));
  list.addEventListener("change", () => { pick(parts[list.selectedIndex - 1]); centreChoice(map); });
  addEventListener("keydown", event => { if (event.key === "Escape") pick(); });
  return { said: make("div", panel, { role: "status" }), layer: shape("g", map, { class: "choice" }) };
}

// Who loses service without a part, chosen by a click or from a list. Its island is a slice of one order of the dots.
// The list has every group too, to show its members.
function enhanceFailures(map, details) {
  const { per, dots: places = "" } = map.parentNode.dataset;
  const dots = [...map.querySelectorAll("circle.part, rect.part")];
  const order = places.split(",").map(place => dots[place] ?? place); // a dot without details is just its point
  const name = part => details.get(part)[0];
  const island = part => (part.dataset.island ?? "0 0").split(" ").map(Number); // start, stop and rank
  const cutting = [...map.querySelectorAll("[data-island]")].sort((a, b) => island(a)[2] - island(b)[2]);
  const groups = [...map.querySelectorAll(".group")].reverse();
  const parts = [...new Set([...cutting, ...groups])];

  const prompt = per ? "Click a part to see who loses service without it, or choose one:" : "Show the members of a group:";
  const { said, layer } = choicePanel(map, details, { prompt, parts, clickable: per ? ".part" : ".group", choose });
  const [verdict, names] = [make("p", said), make("p", said, { className: "names" })];

  function choose(part) {
    const lost = part ? order.slice(...island(part).slice(0, 2)) : [];
    const [named, points] = ["object", "string"].map(kind => lost.filter(each => typeof each === kind));
    const [box, ...boxes] = part ? [part, ...named].map(each => each.getBBox()) : []; // all measured before any is drawn
    for (const element of [layer, verdict, names]) element.replaceChildren();
    map.classList.toggle("chosen", lost.length > 0 || groups.includes(part));
    if (!part) return;
    if (points.length) shape("path", layer, { class: "lost", d: points.map(point => `M${point}h0`).join("") });
    markFailed(part, box, layer);
    for (const each of boxes) shape("circle", layer, { class: "lost", ...centre(each), r: Math.max(3.5, each.width / 2) });
    make("b", verdict, { textContent: name(part) });
    if (!part.dataset.lost) {
      const lines = details.get(part).slice(1);
      const fails = per && lines.some(text => text.startsWith("Its own downtime"));
      verdict.append(fails ? `: its failure alone cuts off no ${per}.` : `: ${lines.join(". ")}.`);
      return;
    }
    verdict.append(`: its failure cuts off ${part.dataset.lost}.`);
    if (!lost.length) return;
    const sorted = named.map(name).sort(new Intl.Collator("en", { numeric: true }).compare);
    if (points.length) sorted.push(`${points.length.toLocaleString("en")} that the map does not name`);
    names.append(per === "site" ? "Without service:" : "Cut off from the rest:");
    sorted.forEach((text, i) => {
      names.append(" ");
      make("span", names, { textContent: text + (i + 1 < sorted.length ? "," : ".") });
    });
  }
}

document.querySelectorAll(".table").forEach(enhanceTable);
document.querySelectorAll(".map > svg").forEach(enhanceMap);
