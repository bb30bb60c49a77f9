// Puts each run's charts on the page, under sliders that all of its sections share.

class State {
  constructor(choice) {
    Object.assign(this, { choice, case: 0, at: new Map(), isStretched: false, listeners: [] });
  }

  details() {
    return this.choice ? [`${this.choice.name} ${this.choice.labels[this.case]}`] : [];
  }

  changed() {
    for (const listener of this.listeners) listener();
  }

  // Makes a control follow the state, and the state follow the control.
  bind(control, show, take) {
    this.listeners.push(show);
    show();
    control.oninput = () => {
      take();
      this.changed();
    };
  }
}

function slider(state, name, count, get, set, text) {
  const input = html("input", { type: "range", min: 0, max: count - 1, "aria-label": name });
  const output = html("output");
  const show = () => {
    input.value = get();
    output.textContent = input.ariaValueText = text(get());
  };
  state.bind(input, show, () => set(Number(input.value)));
  return html("label", { class: "slider" }, output, input);
}

function axisSlider(state, { name, nodes }) {
  if (!state.at.has(name)) state.at.set(name, nodes[nodes.length >> 1]);
  const get = () => Math.round(positionIn(nodes, state.at.get(name)));
  const set = (k) => state.at.set(name, nodes[k]);
  return slider(state, name, nodes.length, get, set, (k) => `${name} = ${writtenNode(nodes, k)}`);
}

function caseChooser(state) {
  const { name, labels } = state.choice;
  if (name === "mode") {
    return slider(state, name, labels.length, () => state.case, (k) => (state.case = k), (k) => `mode ${labels[k]}`);
  }
  const select = html("select", { "aria-label": name }, ...labels.map((label) => html("option", {}, label)));
  state.bind(select, () => (select.selectedIndex = state.case), () => (state.case = select.selectedIndex));
  return html("label", {}, name, select);
}

function stretchSwitch(state) {
  const box = html("input", { type: "checkbox" });
  state.bind(box, () => (box.checked = state.isStretched), () => (state.isStretched = box.checked));
  return html("label", {}, box, "Stretch thin layers");
}

// A map has no room for a band, so its standard errors get a map of their own.
function withSpread(chart) {
  const { name, lattice, spread, isShared } = chart;
  return spread && !lattice.hasCurves ? [chart, { name: `standard error of ${name}`, lattice, values: spread, isShared }] : [chart];
}

// Returns how to draw a chart: each way with the number of axes that it draws.
function waysOf(chart, group) {
  const { axes, hasCurves } = chart.lattice;
  if (group === "misfit") return [[drawMisfit, axes.length]];
  if (axes.length === 1) return [[drawCurve, 1]];
  return hasCurves && !chart.largest ? [[drawMap, 2], [drawCurve, 1]] : [[drawMap, 2]];
}

function controlsOf(state, panels) {
  const slid = new Map();
  for (const { chart, free } of panels) {
    for (const axis of chart.lattice.axes.slice(0, -free)) {
      if (!(slid.get(axis.name)?.nodes.length >= axis.nodes.length)) slid.set(axis.name, axis);
    }
  }
  const controls = [...slid.values()].map((axis) => axisSlider(state, axis));
  const charts = panels.map(({ chart }) => chart);
  if (state.choice?.labels.length > 1 && !charts.every(({ isShared }) => isShared)) controls.unshift(caseChooser(state));
  if (charts.some(({ lattice }) => lattice.axes.some(({ edges }) => edges))) controls.push(stretchSwitch(state));
  return controls.length ? [html("div", { class: "controls" }, ...controls)] : [];
}

// Draws a panel anew when the state or its width changes, but only once it is near the screen.
function keepDrawn(state, { figure, draw, chart }) {
  let [isStale, isNear, width] = [true, false, 0];
  const refresh = () => {
    if (!isStale || !figure.clientWidth) return;
    [isStale, width] = [false, figure.clientWidth];
    draw(figure, chart, state);
  };
  const expire = () => {
    isStale = true;
    if (isNear) requestAnimationFrame(refresh);
  };
  refresh();
  state.listeners.push(expire);
  new ResizeObserver(() => figure.clientWidth !== width && expire()).observe(figure);
  const onSight = (entries) => (isNear = entries.at(-1).isIntersecting) && refresh();
  new IntersectionObserver(onSight, { rootMargin: "300px" }).observe(figure);
  addEventListener("beforeprint", refresh);
}

// Sets the sliders on the measurement nearest to their middles, so that the first cut has data.
function startAtData(state, { lattice: { axes }, measured: { points } }) {
  const offset = (k) =>
    axes.slice(0, -1).reduce((sum, { nodes }, a) => sum + Math.abs(positionIn(nodes, points[a][k]) / nodes.length - 0.5), 0);
  const nearest = [...points[0].keys()].reduce((best, k) => (offset(k) < offset(best) ? k : best));
  axes.slice(0, -1).forEach(({ name }, a) => state.at.set(name, points[a][nearest]));
}

async function showCharts(article) {
  const { choice, lattices, groups } = await unpacked(JSON.parse(article.querySelector(".values").textContent));
  for (const chart of Object.values(groups).flat()) chart.lattice = lattices[chart.lattice];
  groups.misfit = groups.solution?.filter(({ measured }) => measured?.misfits.some(Number.isFinite));
  const state = new State(choice);
  if (groups.misfit?.length) startAtData(state, groups.misfit[0]);
  article.classList.add("live");
  for (const place of article.querySelectorAll(".charts")) {
    const { group } = place.dataset;
    if (!groups[group]?.length) continue;
    const panels = (group === "misfit" ? groups[group] : groups[group].flatMap(withSpread)).flatMap((chart) =>
      waysOf(chart, group).map(([draw, free]) => {
        const isWide = draw === drawMap && (shapeOf(chart.lattice) ?? 1) < 0.4;
        return { chart, draw, free, figure: html("figure", isWide ? { class: "wide" } : {}) };
      }),
    );
    const figures = html("div", { class: "panels" }, ...panels.map(({ figure }) => figure));
    place.replaceChildren(...controlsOf(state, panels), figures);
    for (const panel of panels) keepDrawn(state, panel);
  }
}

function offerConfig(config) {
  const button = html("button", { type: "button" }, `Save ${config.dataset.name}`);
  button.onclick = () => {
    const href = URL.createObjectURL(new Blob([config.textContent], { type: "application/yaml" }));
    html("a", { href, download: config.dataset.name }).click();
  };
  config.after(button);
}

document.querySelectorAll(".config").forEach(offerConfig);
// A browser that is too old to read the values keeps the still pictures.
if ("DecompressionStream" in window) {
  for (const article of document.querySelectorAll("article")) await showCharts(article);
}
document.body.classList.add("ready");
