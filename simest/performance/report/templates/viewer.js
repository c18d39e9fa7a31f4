"use strict";
(async () => {
  const $ = (id) => document.getElementById("view-" + id);
  const bytes = Uint8Array.from(atob($("data").textContent), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const data = await new Response(stream).json();
  const cells = new Map(data.cells.map(([q, s, e, columns]) => [`${q} ${s} ${e}`, columns]));
  const state = { ...data.opening };
  const PICKS = ["scenario", "estimator", "quantity"];
  const [TRUTH, ESTIMATE, BIAS, RMSE, COVERAGE] = [0, 1, 2, 3, 4];

  // One record for each year of a quantity, or just one if it has no years.
  function records(at) {
    const found = cells.get(`${at.quantity} ${at.scenario} ${at.estimator}`);
    if (!found) return [];
    const columns = found.text.map((column) => column.split("|"));
    const [powers, ...steps] = found.centiles;
    return powers.map((power, i) => {
      const text = columns.map((column) => column[i]);
      const known = Number.isFinite(read(text[ESTIMATE])[0]);
      let sum = known ? 0 : NaN;
      const centiles = steps.map((step) => (sum += step[i]) * 2 ** power);
      return { year: found.years[i], text, centiles, truth: read(text[TRUTH])[0] };
    });
  }

  // "−1,402 ± 14" as its value and its Monte Carlo standard error.
  function read(text) {
    const [value, error] = text.replace(/−/g, "-").replace(/,/g, "").split("±").map(parseFloat);
    return [value, error || 0];
  }

  function add(parent, tag, attributes = {}, text = "") {
    const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
    const node = parent.appendChild(document.createElementNS(space, tag));
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return node;
  }

  function scale(values, from, to, least = 0) {
    const finite = values.filter(Number.isFinite);
    let [low, high] = finite.length ? [Math.min(...finite), Math.max(...finite)] : [0, 1];
    if (low === high) {
      const room = least || Math.abs(low) / 10 || 0.1;
      [low, high] = [low - room, high + room];
    }
    const place = (value) => +(from + ((value - low) / (high - low)) * (to - from)).toFixed(1);
    place.ticks = (most) => {
      const rough = Math.max((high - low) / most, least);
      const decade = 10 ** Math.floor(Math.log10(rough));
      const step = decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= rough);
      const first = Math.ceil(low / step - 1e-9);
      const length = Math.floor(high / step + 1e-9) - first + 1;
      return Array.from({ length }, (_, i) => +((first + i) * step).toPrecision(12));
    };
    return place;
  }

  const number = (value) =>
    value.toLocaleString("en", { maximumSignificantDigits: 6 }).replace("-", "−");

  // Layers are bands, as [year, low, high], and lines, as [year, value]. A gap breaks them.
  function chart(parent, { title, height, layers, line, include = [], unit = "" }) {
    // A unit is a pixel, so that text has the same size on any screen.
    const width = Math.max(parent.clientWidth, 200);
    const svg = add(parent, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img" });
    svg.setAttribute("aria-label", title);
    const years = layers[0].points.map(([year]) => year);
    const values = layers.flatMap(({ points }) => points.flatMap((point) => point.slice(1)));
    const [left, right, top, bottom] = [52, width - 16, 26, height - 22];
    const x = scale(years, left, right, 1);
    const y = scale([...values, ...include, line], bottom - 4, top + 4);
    add(svg, "text", { x: width < 500 ? 8 : left, y: 14, class: "title" }, title);
    for (const tick of y.ticks(height / 30)) {
      add(svg, "path", { d: `M${left} ${y(tick)}H${right}`, class: "grid" });
      add(svg, "text", { x: left - 6, y: y(tick) + 4, class: "end" }, number(tick) + unit);
    }
    for (const tick of x.ticks(width / 60)) {
      add(svg, "text", { x: x(tick), y: height - 6, class: "middle" }, tick);
    }
    if (line !== undefined) add(svg, "path", { d: `M${left} ${y(line)}H${right}`, class: "aim" });
    add(svg, "path", { d: `M${x(state.year)} ${top}V${bottom}`, class: "chosen" });
    for (const { points, kind } of layers) {
      const runs = [[]];
      for (const point of points) {
        if (point.every(Number.isFinite)) runs.at(-1).push(point);
        else runs.push([]);
      }
      const outline = (run) => {
        const edge = (i) => run.map((point) => `${x(point[0])} ${y(point[i])}`);
        const back = run[0].length > 2 ? edge(2).reverse() : [];
        return `M${[...edge(1), ...back].join("L")}${back.length ? "Z" : "h0"}`;
      };
      add(svg, "path", { d: runs.filter((run) => run.length).map(outline).join(""), class: kind });
    }
    svg.addEventListener("click", (event) => {
      const box = svg.getBoundingClientRect();
      const at = ((event.clientX - box.left) / box.width) * width;
      pick({ year: nearest(years, (year) => x(year) - at) });
    });
  }

  const nearest = (items, gap) =>
    items.reduce((best, item) => (Math.abs(gap(item)) < Math.abs(gap(best)) ? item : best));

  function drawYears(every, quantity) {
    // Decades in which a rate is rightly fixed, as δ is at 0, would squeeze the years that matter.
    const first = every.findIndex(({ text }) => text[COVERAGE] !== "fixed" || text[RMSE] !== "0");
    const start = Math.min(every[Math.max(first, 0)].year - 4, state.year);
    const rows = every.filter((row) => row.year >= start);
    const clipped = (value) => (quantity.share ? Math.min(1, Math.max(0, value)) : value);
    const centiles = (...which) =>
      rows.map(({ year, truth, centiles }) =>
        [year, ...which.map((i) => clipped((truth || 0) + centiles[i]))]);
    chart($("estimates"), {
      title: quantity.name[0].toUpperCase() + quantity.name.slice(1),
      height: 250,
      layers: [
        { kind: "band", points: centiles(0, 4) },
        { kind: "band", points: centiles(1, 3) },
        { kind: "estimate", points: centiles(2) },
        { kind: "truth", points: rows.map((row) => [row.year, row.truth]) },
      ],
    });
    for (const [column, options] of [
      [BIAS, { title: "Bias", line: 0 }],
      [RMSE, { title: "RMSE", include: [0] }],
      [COVERAGE, { title: "Coverage of 95% intervals", line: 95, include: [80, 100], unit: "%" }],
    ]) {
      const found = rows.map((row) => [row.year, ...read(row.text[column])]);
      const [least, most] = [column === BIAS ? -Infinity : 0, column === COVERAGE ? 100 : Infinity];
      const band = ([year, value, error]) =>
        [year, Math.max(least, value - 2 * error), Math.min(most, value + 2 * error)];
      const layers = [
        { kind: "band", points: found.map(band) },
        { kind: "estimate", points: found.map((point) => point.slice(0, 2)) },
      ];
      chart(add($("measures"), "div"), { ...options, height: 150, layers });
    }
  }

  function drawTable(quantity) {
    const axis = state.compare;
    const other = axis === "scenario" ? "estimator" : "scenario";
    const wanted = (row) => !quantity.yearly || row.year === state.year;
    const rows = data[axis].map((_, index) => records({ ...state, [axis]: index }).find(wanted));
    const errors = rows.map((row) => (row && Number.isFinite(row.truth) ? row.centiles : [NaN]));
    const x = scale([0, ...errors.flat()], 14, 206);
    const when = quantity.yearly && state.year ? ` in ${state.year}` : "";
    $("caption").textContent =
      `Estimates of ${quantity.name}${when}, for the ${other} “${data[other][state[other]].name}”.`;
    $("axis").textContent = axis;
    $("errors").textContent = "error (estimate − true)";
    const ticks = add($("errors"), "svg", { viewBox: "0 0 220 14", "aria-hidden": true });
    for (const tick of x.ticks(4)) {
      add(ticks, "text", { x: x(tick), y: 11, class: "middle" }, number(tick));
    }
    rows.forEach((row, index) => {
      const line = add($("rows"), "tr", { "aria-current": index === state[axis] });
      line.addEventListener("click", () => pick({ [axis]: index }));
      add(line, "th", { scope: "row" }, data[axis][index].name);
      if (!row) return add(line, "td", { colspan: 7, class: "text muted" }, "no estimate");
      for (const text of row.text) add(line, "td", {}, text);
      const box = add(add(line, "td", { class: "box" }), "svg", { viewBox: "0 0 220 24" });
      add(box, "path", { d: "M" + x(0) + " 0V24", class: "aim" });
      if (!errors[index].every(Number.isFinite)) return;
      const [a, b, median, c, d] = errors[index].map(x);
      add(box, "path", { d: `M${a} 12H${d}`, class: "whisker" });
      add(box, "path", { d: `M${b} 6H${c}V18H${b}Z`, class: "quartiles" });
      add(box, "path", { d: `M${median} 6V18`, class: "estimate" });
    });
    const shown = rows.flatMap((row) => (row ? row.text : [])).join();
    const notes = Object.entries(data.notes).filter(([mark]) => shown.includes(mark));
    $("notes").textContent = notes.map(([, note]) => note).join(" ");
  }

  function choose(changes) {
    Object.assign(state, changes);
    const quantity = data.quantity[state.quantity];
    const rows = quantity.yearly ? records(state) : [];
    const years = rows.map((row) => row.year);
    if (years.length) state.year = nearest(years, (year) => year - (state.year ?? years.at(-1)));
    for (const id of ["estimates", "measures", "rows", "year"]) $(id).replaceChildren();
    for (const year of years) $("year").add(new Option(year, year));
    for (const key of [...PICKS, "year", "compare"]) $(key).value = state[key];
    for (const axis of PICKS) {
      const [{ name, about, key }, note] = [data[axis][state[axis]], $(`${axis}-about`)];
      note.textContent = about;
      if (key === name) continue;
      note.append(" (");
      add(note, "code", {}, key);
      note.append(" in files)");
    }
    $("year").disabled = $("yearly").hidden = !years.length;
    if (years.length) drawYears(rows, quantity);
    drawTable(quantity);
  }

  // The reader's choices go in the address, by name, so that a reload or a link keeps them.
  function pick(changes) {
    choose(changes);
    const names = PICKS.map((axis) => [axis, data[axis][state[axis]].key]);
    const kept = new URLSearchParams([...names, ["year", state.year], ["compare", state.compare]]);
    history.replaceState(null, "", `#${kept}`);
  }

  function inAddress() {
    const [given, found] = [new URLSearchParams(location.hash.slice(1)), {}];
    for (const axis of PICKS) {
      const index = data[axis].findIndex(({ key }) => key === given.get(axis));
      if (index >= 0) found[axis] = index;
    }
    if (Number(given.get("year"))) found.year = Number(given.get("year"));
    if (["scenario", "estimator"].includes(given.get("compare"))) found.compare = given.get("compare");
    return found;
  }

  for (const key of PICKS) {
    data[key].forEach(({ name }, index) => $(key).add(new Option(name, index)));
  }
  for (const key of [...PICKS, "year"]) {
    $(key).addEventListener("change", () => pick({ [key]: Number($(key).value) }));
  }
  $("compare").addEventListener("change", () => pick({ compare: $("compare").value }));
  // Shown first, since the charts are drawn to its width.
  const viewer = document.getElementById("viewer");
  viewer.classList.add("live");
  choose(inAddress());
  addEventListener("hashchange", () => choose(inAddress()));
  let width = viewer.clientWidth;
  addEventListener("resize", () => {
    if (width !== viewer.clientWidth) choose({});
    width = viewer.clientWidth;
  });
})();
