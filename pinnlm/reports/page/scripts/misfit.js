// Each measurement minus its fitted value: along the axis if there is one, or else against the fit.

function drawMisfit(figure, chart, state) {
  const { measured, lattice } = chart;
  const cut = new Cut(chart, state, lattice.axes.length);
  const axis = lattice.axes.length === 1 && lattice.axes[0];
  const dots = cut.measurements(false).map((k) => ({
    k,
    x: axis ? measured.points[0][k] : measured.fitted[k],
    y: measured.values[k] - measured.fitted[k],
    sigma: measured.sigma[k],
  }));
  const reach = rangeOf(dots.map(({ y, sigma }) => Math.abs(y) + (sigma || 0)))[1];
  const frame = new Frame(figure, {
    name: `misfit of ${chart.name}`,
    details: state.details(),
    across: axis
      ? { name: axis.name, scale: cut.scale(axis, 0.015) }
      : { name: `fitted ${chart.name}`, scale: linearScale(...rangeOf(dots.map(({ x }) => x)), 0.03) },
    up: { name: "", scale: linearScale(-reach, reach, 0.05) },
  });
  frame.axes(true);
  frame.add("line", { class: "zero", x1: frame.left, x2: frame.left + frame.width, y1: frame.y(0), y2: frame.y(0) });
  frame.dots(dots);
  frame.listen((x, y) => {
    const dot = frame.nearest(dots, x, y, 30);
    return dot && { ...dot, lines: measurementLines(chart, dot.k) };
  });
}
