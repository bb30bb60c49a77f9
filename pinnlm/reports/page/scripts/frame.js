// What all charts share: a caption, axes, a key, and the values under the cursor.
// Users' text only ever goes in as text nodes.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function html(name, attributes = {}, ...children) {
  return filled(document.createElement(name), attributes, children);
}

function svg(name, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
}

const LETTER = 6.8; // about the width of a digit on an axis, in pixels
const SAMPLES = {
  curve: ["line", { x1: 0, x2: 22, y1: 5, y2: 5 }],
  reference: ["line", { x1: 0, x2: 22, y1: 5, y2: 5 }],
  band: ["rect", { width: 22, height: 10 }],
  dot: ["circle", { cx: 15, cy: 5, r: 3 }],
  largest: ["circle", { cx: 15, cy: 5, r: 4 }],
};

function widthOf(ticks) {
  return LETTER * Math.max(1, ...ticks.map(([, text]) => text.length));
}

class Frame {
  // `across` and `up` have a name and a scale. `shape` is the height over the width, if it is fixed.
  constructor(figure, { name, details, across, up, shape, right = 14 }) {
    Object.assign(this, { figure, across, up });
    const room = figure.clientWidth;
    const tallest = clamp(0.6 * room, 210, shape ? 460 : 330);
    const plainTicks = up.scale.ticks(tallest / 40);
    this.left = Math.max(room < 400 ? 20 : 34, widthOf(plainTicks)) + (up.name ? 28 : 12);
    this.top = 8;
    this.width = Math.max(room - this.left - right, 40);
    this.height = shape ? Math.min(this.width * shape, Math.max(tallest, 330)) : tallest - 30;
    if (shape) this.width = this.height / shape;
    this.whole = [room, this.top + this.height + 42];
    this.svg = svg("svg", { viewBox: `0 0 ${this.whole.join(" ")}`, role: "img", "aria-label": name });
    this.plot = html("div", { class: "plot" }, this.svg);
    this.key = html("div", { class: "key" });
    const caption = html("figcaption", {}, html("b", {}, name), " ", details.join(", "));
    figure.replaceChildren(caption, this.plot, this.key);
  }

  x(value) {
    return this.left + this.width * this.across.scale.share(value);
  }

  y(value) {
    return this.top + this.height * (1 - clamp(this.up.scale.share(value), 0, 1));
  }

  add(name, attributes, ...children) {
    return this.svg.appendChild(svg(name, attributes, ...children));
  }

  explain(kind, text) {
    const [name, attributes] = SAMPLES[kind.split(" ")[0]];
    this.key.append(html("span", {}, svg("svg", {}, svg(name, { class: kind, ...attributes })), text));
  }

  axes(hasGrid) {
    const { left, top, width, height, across, up } = this;
    const bottom = top + height;
    const spacing = Math.max(55, widthOf(across.scale.ticks(width / 55)) + 16);
    for (const [value, text] of across.scale.ticks(Math.max(2.5, width / spacing))) {
      const x = this.x(value);
      if (hasGrid) this.add("line", { class: "grid", x1: x, x2: x, y1: top, y2: bottom });
      this.add("line", { class: "tick", x1: x, x2: x, y1: bottom, y2: bottom + 4 });
      const half = (LETTER * text.length) / 2;
      this.add("text", { x: Math.min(x, this.whole[0] - half), y: bottom + 18, "text-anchor": "middle" }, text);
    }
    for (const [value, text] of up.scale.ticks(Math.max(2.5, height / 36))) {
      const y = this.y(value);
      if (hasGrid) this.add("line", { class: "grid", x1: left, x2: left + width, y1: y, y2: y });
      this.add("line", { class: "tick", x1: left - 4, x2: left, y1: y, y2: y });
      this.add("text", { x: left - 7, y: y + 4, "text-anchor": "end" }, text);
    }
    this.add("rect", { class: "box", x: left, y: top, width, height });
    const label = (axis) => axis.name.slice(0, 40) + (axis.scale.isStretched ? ", stretched" : "");
    const style = { class: "name", "text-anchor": "middle" };
    this.add("text", { ...style, x: left + width / 2, y: bottom + 36 }, label(across));
    if (up.name) {
      this.add("text", { ...style, transform: `translate(12 ${top + height / 2}) rotate(-90)` }, label(up));
    }
  }

  // Draws measurements: each has a place (x, y), and maybe a standard deviation.
  dots(points) {
    const isDense = points.length > 200;
    for (const { x, y, sigma } of points.filter(({ y }) => Number.isFinite(y))) {
      const [cx, cy] = [this.x(x), this.y(y)];
      if (sigma && !isDense) {
        this.add("line", { class: "bar", x1: cx, x2: cx, y1: this.y(y - sigma), y2: this.y(y + sigma) });
      }
      this.add("circle", { class: isDense ? "dot dense" : "dot", cx, cy, r: isDense ? 1.6 : 3 });
    }
  }

  // Returns the point that is nearest to a place on the chart, if it lies within `reach` pixels.
  nearest(points, x, y, reach) {
    let found = null;
    for (const point of points) {
      const distance = Math.hypot(this.x(point.x) - this.x(x), this.y(point.y) - this.y(y));
      if (distance < reach) [found, reach] = [point, distance];
    }
    return found;
  }

  // `read(x, y)` returns the place to mark and the lines to show for a place, or nothing.
  listen(read) {
    const cursor = this.add("circle", { class: "cursor", r: 4.5, visibility: "hidden" });
    const readout = this.plot.appendChild(html("div", { class: "readout", hidden: "" }));
    const show = (found) => {
      readout.hidden = !found;
      cursor.setAttribute("visibility", found ? "visible" : "hidden");
      if (!found) return;
      const [cx, cy] = [this.x(found.x), this.y(found.y)];
      filled(cursor, { cx, cy }, []);
      readout.textContent = found.lines.join("\n");
      // Above the place, where a finger does not cover it.
      const slack = this.whole[0] - readout.offsetWidth;
      readout.style.left = `${clamp(cx - readout.offsetWidth / 2, 0, slack)}px`;
      readout.style.top = `${cy - readout.offsetHeight - 18}px`;
    };
    const follow = (event) => {
      const box = this.svg.getBoundingClientRect();
      const x = (event.clientX - box.left - this.left) / this.width;
      const y = 1 - (event.clientY - box.top - this.top) / this.height;
      const isOver = Math.abs(x - 0.5) < 0.53 && Math.abs(y - 0.5) < 0.53;
      show(isOver && read(this.across.scale.value(clamp(x, 0, 1)), this.up.scale.value(clamp(y, 0, 1))));
    };
    this.plot.onpointermove = this.plot.onpointerdown = follow;
    // A finger leaves as soon as it is lifted, which is when its values can be read.
    this.plot.onpointerleave = (event) => event.pointerType === "touch" || show(null);
    this.plot.onpointercancel = () => show(null);
  }
}
