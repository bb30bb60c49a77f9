// Finds the part of a chart's values that the reader has chosen.
// Values have the shape (cases, ...axes), where a case is a mode or an experiment.

class Cut {
  // The last `free` axes are drawn, and the others are at the nodes nearest to their sliders.
  constructor(chart, state, free) {
    const { axes, held } = chart.lattice;
    Object.assign(this, { chart, state });
    this.fixed = axes.slice(0, axes.length - free);
    this.index = this.fixed.map(({ name, nodes }) => Math.round(positionIn(nodes, state.at.get(name))));
    const sizeOf = (some) => some.reduce((size, axis) => size * axis.nodes.length, 1);
    this.size = sizeOf(axes.slice(axes.length - free));
    this.caseSize = sizeOf(axes);
    // Where the cut starts in an array without cases, and in one with them.
    this.offset = this.size * this.index.reduce((sum, k, a) => sum * axes[a].nodes.length + k, 0);
    this.start = state.case * this.caseSize + this.offset;
    const places = this.fixed.map(({ name, nodes }, a) => `${name} = ${writtenNode(nodes, this.index[a])}`);
    this.details = [...(chart.isShared ? [] : state.details()), ...places, ...held];
    if (chart.isShared) this.start = this.offset;
  }

  of(values) {
    return values.subarray(this.start, this.start + this.size);
  }

  // Returns the values at all positions of the sliders, so that scales stay while these move.
  all(values) {
    return values.subarray(this.start - this.offset, this.start - this.offset + this.caseSize);
  }

  // Returns the two moving ends of the last axis, for each of the cut's lines along it.
  ends() {
    const { ends, axes } = this.chart.lattice;
    if (!ends) return null;
    const length = axes.at(-1).nodes.length;
    const part = (start, size) => ends.subarray((2 * start) / length, (2 * (start + size)) / length);
    const own = part(this.start, this.size);
    return {
      range: rangeOf(part(this.start - this.offset, this.caseSize)),
      low: own.filter((_, k) => k % 2 === 0),
      high: own.filter((_, k) => k % 2 === 1),
    };
  }

  scale(axis, margin = 0) {
    if (this.state.isStretched && axis.edges) return stretchedScale(axis.edges);
    const ends = axis === this.chart.lattice.axes.at(-1) && this.ends();
    return linearScale(...(ends ? ends.range : [axis.nodes[0], axis.nodes.at(-1)]), margin);
  }

  // Returns the positions of the case's measurements: all, or those that lie on the cut or near it.
  measurements(onlyNear) {
    const { measured } = this.chart;
    if (!measured) return [];
    const isNear = (k) =>
      measured.isNear[k] &&
      this.fixed.every(({ nodes }, a) => {
        const away = Math.abs(positionIn(nodes, measured.points[a][k]) - this.index[a]);
        return away <= Math.max(0.5, 0.01 * nodes.length);
      });
    return indices(measured.values.length)
      .filter((k) => measured.cases[k] === this.state.case && (!onlyNear || isNear(k)));
  }

  // Marks the largest of a chart's sizes, or offers to move the sliders there if it is off the cut.
  // `placeOf` takes its index along the drawn axes.
  markLargest(frame, placeOf) {
    const { chart: { largest }, state, index } = this;
    if (!largest) return;
    if (largest.case === state.case && index.every((k, a) => k === largest.index[a])) {
      const [x, y] = placeOf(...largest.index.slice(index.length));
      frame.add("circle", { class: "largest", cx: frame.x(x), cy: frame.y(y), r: 7 });
      frame.explain("largest", "largest");
      return;
    }
    frame.key.appendChild(html("button", { type: "button" }, "Go to the largest")).onclick = () => {
      state.case = largest.case;
      this.fixed.forEach(({ name, nodes }, a) => state.at.set(name, nodes[largest.index[a]]));
      state.changed();
    };
  }

  // Returns the lines of text for the value at a position within the cut.
  linesAt(k) {
    const { name, values, spread, largest } = this.chart;
    const at = this.start + k;
    if (largest) return [`${name} = ${writtenSize(values[at])}`];
    if (!(spread?.[at] > 10 * values.stepAt(at))) return [`${name} = ${writtenAt(values, at)}`];
    const step = spread[at] / 10;
    return [`${name} = ${written(values[at], step)} ± ${written(spread[at], step)}`];
  }
}

function measurementLines({ measured, lattice }, k) {
  const place = lattice.axes.map(({ name }, a) => `${name} = ${written(measured.points[a][k])}`);
  const sigma = measured.sigma[k] ? ` ± ${written(measured.sigma[k], measured.sigma[k] / 10)}` : "";
  const miss = Math.abs(measured.values[k] - measured.fitted[k]);
  return [
    place.reverse().join(", "),
    `measured: ${written(measured.values[k])}${sigma}`,
    `fitted: ${written(measured.fitted[k], miss / 100)}`,
  ];
}
