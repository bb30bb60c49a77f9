// Each measurement's misfit, in units of the noise: along the axis if there is one, or else against the fit.

const EXPECTED = 1.96; // 95% of normal noise is smaller

function drawMisfit(figure, chart, state) {
  const { measured, lattice } = chart;
  const cut = new Cut(chart, state, lattice.axes.length);
  const axis = lattice.axes.length === 1 && lattice.axes[0];
  const places = axis ? measured.points[0] : measured.fitted;
  const all = indices(places.length).map((k) => ({ k, x: places[k], y: measured.misfits[k] }))
    .filter(({ x, y }) => Number.isFinite(x + y));
  const dots = all.filter(({ k }) => measured.cases[k] === state.case);
  const reach = Math.max(3, rangeOf(measured.misfits.map(Math.abs))[1]);
  const frame = new Frame(figure, {
    name: `misfit of ${chart.name}`,
    details: state.details(),
    across: axis
      ? { name: axis.name, scale: cut.scale(axis, 0.015) }
      : { name: `fitted ${chart.name}`, scale: linearScale(...rangeOf(places), 0.03) },
    up: { name: "misfit / σ", scale: linearScale(-reach, reach, 0.05) },
  });
  frame.axes(true);
  frame.add("line", { class: "zero", x1: frame.left, x2: frame.left + frame.width, y1: frame.y(0), y2: frame.y(0) });
  const [y, bottom] = [frame.y(EXPECTED), frame.y(-EXPECTED)];
  frame.add("rect", { class: "strip", x: frame.left, y, width: frame.width, height: bottom - y });
  if (dots.length < all.length) {
    const others = all.filter(({ k }) => measured.cases[k] !== state.case);
    for (const { x, y } of others) frame.add("circle", { class: "dot other", cx: frame.x(x), cy: frame.y(y), r: 2 });
    frame.explain("dot", "this experiment");
    frame.explain("dot other", "the others");
  }
  frame.dots(dots);
  frame.listen((x, y) => {
    const dot = frame.nearest(dots, x, y, 30);
    return dot && { ...dot, lines: measurementLines(chart, dot.k) };
  });
}
