
// The stages of a fault if every device works, as `operations` in structures/switching finds them. They are worked out
// here from the graph of segments, since listing them for every fault would make the page grow with the square of the
// network. An edge of that graph is a device, and `from` is the hour from which it can be moved, or null for never.
function faultStages({ edges, sources, sites, times }, around, faulty, repair) {
  const reach = (starts, passes) => {
    const found = new Set(starts);
    for (const here of found) {
      for (const [edge, there] of around[here]) if (passes(edge, there)) found.add(there);
    }
    return found;
  };
  const stages = [];
  for (const start of faulty.length ? times.filter(time => time < (repair ?? Infinity)) : []) {
    const moved = edge => edge.from !== null && edge.from <= start;
    const dead = reach(faulty, edge => !edge.open && !moved(edge));
    const closed = (edge, there) => !edge.open && !dead.has(there);
    const alive = sources.filter(segment => !dead.has(segment));

    // Each island with sites gets one way to a source, over the fewest ties, and of those the first listed.
    const islands = [{ members: reach(alive, closed) }];
    const islandOf = new Map([...islands[0].members].map(segment => [segment, islands[0]]));
    for (const island of islands) {
      const ties = [...island.members].flatMap(segment => around[segment]).filter(([edge]) => edge.open && moved(edge));
      for (const [tie, there] of ties.sort(([a], [b]) => a.number - b.number)) {
        if (dead.has(there) || islandOf.has(there)) continue;
        islands.push({ members: reach([there], closed), tie, fedFrom: island });
        for (const segment of islands.at(-1).members) islandOf.set(segment, islands.at(-1));
      }
    }
    const restore = new Set();
    for (const site of sites) {
      for (let island = islandOf.get(site.segment); island?.tie; island = island.fedFrom) restore.add(island.tie);
    }
    const live = reach(alive, (edge, there) => closed(edge, there) || restore.has(edge));

    const before = stages.at(-1);
    if (before && before.dead.size === dead.size && before.live.size === live.size) continue;
    const isolate = edges.filter(({ open, ends }) => !open && ends.some(end => dead.has(end)) && ends.some(end => live.has(end)));
    const boundary = edges.filter(({ open, ends }) => !open && dead.has(ends[0]) !== dead.has(ends[1]));
    stages.push({ start, dead, live, isolate, boundary, restore: [...restore], out: sites.filter(site => !live.has(site.segment)) });
  }
  return stages;
}

// With devices, a part's fault: its zone, the devices around that, and the sites that are out in each stage.
function enhanceZones(map, details) {
  const data = JSON.parse(map.parentNode.dataset.zones);
  const { words, segments } = data;
  const edges = data.edges.map(([a, b, open, from, name, cx, cy], number) => ({ ends: [a, b], open, from, name, cx, cy, number }));
  const sites = data.sites.map(([segment, name, demand, customers, cx, cy]) => ({ segment, name, demand, customers, cx, cy }));
  const around = segments.map(() => []);
  for (const edge of edges) edge.ends.forEach((end, side) => around[end].push([edge, edge.ends[1 - side]]));
  const byFault = new Map([...map.querySelectorAll("[data-fault]")].map(part => [Number(part.dataset.fault), part]));
  const parts = data.order.map(fault => byFault.get(fault)).filter(Boolean);
  const prompt = `Click a link to see the ${words.zone} that its fault takes out, or choose one:`;
  const { said, layer } = choicePanel(map, details, { prompt, parts, clickable: ".part", choose });
  const [verdict, steps, key] = [make("p", said), make("ol", said), make("p", said, { className: "small" })];

  const number = value => value.toLocaleString("en", value < 1000 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
  const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
  const time = hours => (hours < 1 ? counted(60 * hours, "minute") : counted(hours, "hour"));
  const sum = values => values.reduce((total, value) => total + value, 0);
  const collator = new Intl.Collator("en", { numeric: true });
  const named = (things, most = 40) => {
    const names = things.map(thing => thing.name).sort(collator.compare);
    return names.slice(0, most).join(", ") + (names.length > most ? ` and ${number(names.length - most)} more` : "");
  };
  const sizes = out => [
    counted(out.length, "site"),
    ...(data.customers ? [counted(sum(out.map(site => site.customers)), "customer")] : []),
    ...(data.unit === null ? [] : [`a demand of ${number(sum(out.map(site => site.demand)))} ${data.unit}`.trim()]),
  ].join(", ");

  function describe({ start, dead, isolate, boundary, restore, out }, until) {
    const step = make("li", steps);
    make("b", step, { textContent: `${start ? `From ${time(start)}` : "At once"}, until ${until}.` });
    const [links, nodes] = [2, 3].map(field => sum([...dead].map(segment => segments[segment][field])));
    const others = boundary.filter(edge => !isolate.includes(edge));
    step.append(
      ` Dead: ${counted(links, "link")} and ${counted(nodes, "node")}.`,
      isolate.length ? ` Isolate at ${named(isolate)}.` : "",
      others.length ? ` Also around it, with no supply beyond: ${named(others)}.` : "",
      restore.length ? ` Restore by ${named(restore)}.` : "",
      out.length ? ` Out: ${sizes(out)} (${named(out)}).` : " No site is out.",
    );
  }

  function choose(part) {
    const box = part?.getBBox();
    for (const element of [layer, verdict, steps, key]) element.replaceChildren();
    const [faulty, repair] = data.faults[part?.dataset.fault] ?? [[]];
    const stages = faultStages({ ...data, edges, sites }, around, faulty, repair);
    map.classList.toggle("chosen", stages.length > 0);
    if (!part) return;
    make("b", verdict, { textContent: details.get(part)[0] });
    if (!stages.length) return verdict.append(`: ${details.get(part).slice(1).join(". ")}.`);

    const zones = [...new Set(faulty.map(segment => segments[segment][1]))].sort((a, b) => a - b);
    verdict.append(` is in ${words.zone}${zones.length > 1 ? "s" : ""} ${zones.join(", ")}. After its fault, if every ${words.device} works:`);
    const end = repair === null ? "the repair" : `the repair at ${time(repair)}`;
    stages.forEach((stage, i) => describe(stage, stages[i + 1] ? time(stages[i + 1].start) : end));
    key.append(`Magenta is dead or out until the repair${stages.length > 1 ? ", and amber until switching" : ""}. `,
      `Black rings mark the ${words.device}s around the ${words.zone}`,
      stages.at(-1).restore.length ? ", and green ones the ties that are closed." : ".");

    const [first, last] = [stages[0], stages.at(-1)];
    const lines = dead => dead.map(segment => segments[segment][0]).join("");
    shape("path", layer, { class: "tripped", d: lines([...first.dead].filter(segment => !last.dead.has(segment))) });
    shape("path", layer, { class: "dead", d: lines([...last.dead]) });
    markFailed(part, box, layer);
    const r = data.radius;
    for (const { segment, cx, cy } of first.out) shape("circle", layer, { class: last.live.has(segment) ? "restored" : "lost", cx, cy, r });
    for (const { cx, cy } of last.boundary) shape("circle", layer, { class: "isolates", cx, cy, r: r + 1.5 });
    for (const { cx, cy } of last.restore) shape("circle", layer, { class: "restores", cx, cy, r: r + 1.5 });
  }
}
