// A quantity over a plane, in colours.

const COLOURS = Object.fromEntries(
  Object.entries(JSON.parse(document.getElementById("colours").textContent)).map(([use, stops]) => {
    const channels = [0, 1, 2].map((channel) => stops.map((stop) => stop[channel]));
    const shade = (k) => channels.map((values) => Math.round(valueAt(values, (k / 255) * (stops.length - 1))));
    return [use, indices(256).map(shade)];
  }),
);
const MOST_PIXELS = 500000; // more would make the sliders slow
const CONTOURS = 16; // even, so that none lies at zero, where a field may only be noise
const MOST_DOTS = 400; // more would hide the solution

// Values of both signs get a scale that is white at zero.
function colouring(chart, values) {
  if (chart.largest) return { scale: sizeScale(values), shades: COLOURS.sizes };
  const [low, high] = rangeOf(values);
  const reach = Math.max(-low, high);
  if (Math.min(-low, high) > 0.2 * reach) return { scale: linearScale(-reach, reach), shades: COLOURS.signed };
  return { scale: linearScale(low, high, 0, chart.flat), shades: COLOURS.positive };
}

function shadeOf({ scale, shades }, value) {
  return shades[Math.round(255 * clamp(scale.share(value), 0, 1))];
}

// Returns the height over the width of a plane in space, unless it is too thin to draw to scale.
function shapeOf({ axes, ends }) {
  const [rows, columns] = axes.slice(-2);
  const [height, width] = [rows, columns].map(({ nodes }) => nodes.at(-1) - nodes[0]);
  return rows.isSpace && columns.isSpace && !ends && height < 4 * width && width < 10 * height ? height / width : null;
}

// Interpolates between the four nodes around (row, column), or those of them that have values.
function between(values, length, row, column) {
  const i = Math.min(row | 0, values.length / length - 2);
  const j = Math.min(column | 0, length - 2);
  let sum = 0;
  let total = 0;
  for (let corner = 0; corner < 4; corner++) {
    const value = values[(i + (corner >> 1)) * length + j + (corner & 1)];
    const weight = (corner >> 1 ? row - i : 1 + i - row) * (corner & 1 ? column - j : 1 + j - column) + 1e-9;
    if (value === value) {
      sum += weight * value;
      total += weight;
    }
  }
  return sum / total;
}

// The plane of a cut. Its rows run along the last axis, whose ends may move from row to row.
class Plane {
  constructor(cut) {
    const { axes, region, parts = [] } = cut.chart.lattice;
    [this.rows, this.columns] = axes.slice(-2);
    this.length = this.columns.nodes.length;
    this.ends = cut.ends();
    this.values = cut.of(cut.chart.values);
    const own = (level) => level.subarray(cut.offset, cut.offset + cut.size);
    this.region = region && own(region);
    this.parts = parts.map(own);
  }

  // Returns NaN beyond the moving ends.
  columnAt(row, place) {
    if (!this.ends) return positionIn(this.columns.nodes, place);
    const [low, high] = [valueAt(this.ends.low, row), valueAt(this.ends.high, row)];
    return place >= low && place <= high ? positionIn(this.columns.nodes, (place - low) / (high - low)) : NaN;
  }

  // Returns the places of a row's nodes.
  placesIn(row) {
    const { ends, columns } = this;
    return ends ? columns.nodes.map((share) => ends.low[row] + share * (ends.high[row] - ends.low[row])) : columns.nodes;
  }

  // Returns a number for the part in which a place lies, and zero outside the region.
  zoneAt(row, column) {
    if (Number.isNaN(column) || (this.region && between(this.region, this.length, row, column) < -2e-4)) return 0;
    return 2 + this.parts.findIndex((level) => between(level, this.length, row, column) > -2e-4);
  }
}

function paint(frame, plane, isTurned, colours, hasContours) {
  const density = Math.min(2, Math.sqrt(MOST_PIXELS / (frame.width * frame.height)));
  const [width, height] = [frame.width, frame.height].map((size) => Math.ceil(size * density));
  const xs = indices(width).map((k) => frame.across.scale.value((k + 0.5) / width));
  const ys = indices(height).map((k) => frame.up.scale.value(1 - (k + 0.5) / height));
  const rows = (isTurned ? xs : ys).map((place) => positionIn(plane.rows.nodes, place));
  const places = isTurned ? ys : xs;
  const columns = plane.ends ? null : places.map((place) => plane.columnAt(0, place));
  const image = new ImageData(width, height);
  const zones = new Uint8Array(width * height);
  const bands = new Uint8Array(width * height);
  for (let y = 0, pixel = 0; y < height; y++) {
    for (let x = 0; x < width; x++, pixel++) {
      const row = rows[isTurned ? x : y];
      const along = isTurned ? y : x;
      const column = columns ? columns[along] : plane.columnAt(row, places[along]);
      const zone = (zones[pixel] = plane.zoneAt(row, column));
      const isEdge = (x && zones[pixel - 1] !== zone) || (y && zones[pixel - width] !== zone);
      const value = zone ? between(plane.values, plane.length, row, column) : NaN;
      if (!isEdge && Number.isNaN(value)) continue;
      const shade = isEdge ? [28, 37, 48] : shadeOf(colours, value);
      const band = (bands[pixel] = CONTOURS * clamp(colours.scale.share(value), 0, 1) + 0.5) | 0;
      const isContour = hasContours && ((x && bands[pixel - 1] !== band) || (y && bands[pixel - width] !== band));
      for (let channel = 0; channel < 3; channel++) {
        image.data[4 * pixel + channel] = shade[channel] * (isContour ? 0.72 : 1);
      }
      image.data[4 * pixel + 3] = 255;
    }
  }
  const canvas = html("canvas", { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  // In shares of the chart, so that both shrink together in print.
  for (const [k, side] of ["left", "top", "width", "height"].entries()) {
    canvas.style[side] = `${(100 * frame[side]) / frame.whole[k % 2]}%`;
  }
  frame.plot.prepend(canvas);
}

function drawColourBar(frame, colours, ticks) {
  const { top, height } = frame;
  const x = frame.left + frame.width + 10;
  const steps = 64;
  for (const k of indices(steps)) {
    const fill = `rgb(${colours.shades[Math.round(255 * (1 - k / (steps - 1)))]})`;
    frame.add("rect", { x, y: top + (k * height) / steps, width: 10, height: height * Math.min(2 / steps, 1 - k / steps), fill });
  }
  for (const [value, text] of ticks(Math.max(2.5, height / 36))) {
    const y = top + height * (1 - colours.scale.share(value));
    frame.add("line", { class: "tick", x1: x + 10, x2: x + 13, y1: y, y2: y });
    frame.add("text", { x: x + 16, y: y + 4 }, text);
  }
}

function drawMap(figure, chart, state) {
  const cut = new Cut(chart, state, 2);
  const plane = new Plane(cut);
  const { rows, columns } = plane;
  // Time runs from left to right.
  const isTurned = rows.name === "t";
  const turned = (along, row) => (isTurned ? [row, along] : [along, row]);
  const [across, up] = turned(columns, rows).map((axis) => ({ name: axis.name, scale: cut.scale(axis) }));
  const colours = colouring(chart, cut.all(chart.values));
  const isStretched = across.scale.isStretched || up.scale.isStretched;
  const frame = new Frame(figure, {
    name: chart.name,
    details: cut.details,
    across,
    up,
    shape: isStretched ? null : shapeOf(chart.lattice),
    right: 28 + Math.max(figure.clientWidth < 400 ? 20 : 34, widthOf(colours.scale.ticks(8))),
  });
  paint(frame, plane, isTurned, colours, !chart.largest);
  frame.axes(false);
  drawColourBar(frame, colours, colours.scale.ticks);

  const near = cut.measurements(true);
  const dots = near.filter((_, k) => (k * 0.618034) % 1 < MOST_DOTS / near.length).map((k) => {
    const [x, y] = turned(chart.measured.points.at(-1)[k], chart.measured.points.at(-2)[k]);
    const style = `fill: rgb(${shadeOf(colours, chart.measured.values[k])}); fill-opacity: 1; stroke-width: 0.5`;
    frame.add("circle", { class: "dot", cx: frame.x(x), cy: frame.y(y), r: 2.6, style });
    return { k, x, y };
  });
  if (dots.length) {
    const share = dots.length < near.length ? ` (${dots.length} of them)` : "";
    frame.explain("dot", `measurements, coloured by value${share}`);
  }
  if (chart.lattice.hasCurves && !chart.largest) {
    const at = state.at.get(rows.name);
    const [[x1, y1], [x2, y2]] = [0, 1].map((end) => turned((isTurned ? up : across).scale.value(end), at));
    for (const kind of ["cut under", "cut"]) {
      frame.add("line", { class: kind, x1: frame.x(x1), x2: frame.x(x2), y1: frame.y(y1), y2: frame.y(y2) });
    }
  }
  cut.markLargest(frame, (row, column) => turned(plane.placesIn(row)[column], rows.nodes[row]));

  frame.listen((...place) => {
    const dot = frame.nearest(dots, ...place, 4);
    if (dot) return { ...dot, lines: measurementLines(chart, dot.k) };
    const [along, level] = turned(...place);
    const row = Math.round(positionIn(rows.nodes, level));
    const column = Math.round(plane.columnAt(row, along));
    const k = row * plane.length + column;
    if (!Number.isFinite(plane.values[k])) return null;
    const places = plane.placesIn(row);
    const [x, y] = turned(places[column], rows.nodes[row]);
    const where = `${columns.name} = ${writtenNode(places, column)}, ${rows.name} = ${writtenNode(rows.nodes, row)}`;
    return { x, y, lines: [where, ...cut.linesAt(k)] };
  });
}
