// A quantity along one axis, with its band, its reference and its measurements.

// Returns the runs of positions at which all the arrays have values.
function stretchesOf(...arrays) {
  const found = [[]];
  for (let k = 0; k < arrays[0].length; k++) {
    if (arrays.every((values) => Number.isFinite(values[k]))) found.at(-1).push(k);
    else if (found.at(-1).length) found.push([]);
  }
  return found.filter((stretch) => stretch.length);
}

// Returns the band's two sides. That of a function on a log scale keeps the function's sign.
function bandOf({ keepsSign, bandWidth }, values, spread) {
  return [-bandWidth, bandWidth].map((factor) =>
    values.map((value, k) => (keepsSign ? value * Math.exp((factor * spread[k]) / value) : value + factor * spread[k])),
  );
}

function curveScale(chart, cut) {
  if (chart.largest) return sizeScale(cut.all(chart.values), 0.05);
  const { values, spread, reference, measured } = chart;
  const data = cut.measurements(false).flatMap((k) => {
    const sigma = measured.sigma[k] || 0;
    return [measured.values[k] - sigma, measured.values[k] + sigma];
  });
  let [low, high] = rangeOf(cut.all(values), reference ? cut.all(reference) : [], data);
  if (spread) {
    // A band that the data leave open must not flatten the curve.
    const room = Math.max(high - low, 0.1 * Math.abs(high));
    const [least, most] = rangeOf(...bandOf(chart, cut.all(values), cut.all(spread)), [low, high]);
    [low, high] = [Math.max(least, low - room), Math.min(most, high + room)];
  }
  return linearScale(low, high, 0.05, chart.flat);
}

function drawCurve(figure, chart, state) {
  const cut = new Cut(chart, state, 1);
  const axis = chart.lattice.axes.at(-1);
  const ends = cut.ends();
  const places = ends ? axis.nodes.map((share) => ends.low[0] + share * (ends.high[0] - ends.low[0])) : axis.nodes;
  const values = cut.of(chart.values);
  const frame = new Frame(figure, {
    name: chart.name,
    details: cut.details,
    across: { name: axis.name, scale: cut.scale(axis, axis.edges || chart.measured ? 0.015 : 0) },
    up: { name: "", scale: curveScale(chart, cut) },
  });
  frame.axes(true);

  const through = (stretch, heights) =>
    stretch.map((k) => `${frame.x(places[k]).toFixed(1)},${frame.y(heights[k]).toFixed(1)}`).join("L");
  const line = (kind, heights) =>
    frame.add("path", { class: kind, d: stretchesOf(places, heights).map((s) => `M${through(s, heights)}`).join("") });
  if (chart.spread || chart.reference || chart.measured) frame.explain("curve", chart.reference ? "solution" : "fit");
  if (chart.spread) {
    const [below, above] = bandOf(chart, values, cut.of(chart.spread));
    const outline = (s) => `M${through(s, above)}L${through([...s].reverse(), below)}Z`;
    frame.add("path", { class: "band", d: stretchesOf(places, below).map(outline).join("") });
    frame.explain("band", "95% band");
  }
  if (chart.reference) {
    line("reference", cut.of(chart.reference));
    frame.explain("reference", "reference");
  }
  const { measured } = chart;
  const dots = cut.measurements(true)
    .map((k) => ({ k, x: measured.points.at(-1)[k], y: measured.values[k], sigma: measured.sigma[k] }));
  frame.dots(dots);
  line(chart.largest ? "curve thin" : "curve", values);
  if (dots.length) {
    const bars = dots.length <= 200 && dots.some(({ sigma }) => sigma) ? " ± σ" : "";
    frame.explain("dot", `measured${bars}${cut.fixed.length ? ", nearby" : ""}`);
  }
  cut.markLargest(frame, (k) => [places[k], values[k]]);

  frame.listen((x, y) => {
    const dot = frame.nearest(dots, x, y, dots.length > 200 ? 3 : 9);
    if (dot) return { ...dot, lines: measurementLines(chart, dot.k) };
    const k = Math.round(positionIn(places, x));
    if (!Number.isFinite(values[k] + places[k])) return null;
    return { x: places[k], y: values[k], lines: [`${axis.name} = ${writtenNode(places, k)}`, ...cut.linesAt(k)] };
  });
}
