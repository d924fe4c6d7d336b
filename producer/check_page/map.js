// The map of a feed's check. It draws what is in view, in pixels, and moves that picture until a gesture has ended.
"use strict";

const STEPS_PER_DEGREE = 1e6;
const METRES_PER_DEGREE = 111195;
const MOST_WITH_ARROWS = 600; // findings in view; more are drawn plainly
const ARROW_GAP_PX = 90;
const ASIDE_PX = 5; // a marked stretch is drawn to its right, so that both directions show
const PICK_PX = 12;
const REST_MS = 120;

const byId = (id) => document.getElementById(id);

function svgElement(tag, attributes) {
  const element = document.createElementNS(byId("map").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

/** Return [left, top, right, bottom] of some lines, or null if they have no point. */
function boxAround(lines) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const line of lines) {
    for (const [x, y] of line) {
      box[0] = Math.min(box[0], x);
      box[1] = Math.min(box[1], y);
      box[2] = Math.max(box[2], x);
      box[3] = Math.max(box[3], y);
    }
  }
  return box[0] <= box[2] ? box : null;
}

const distance = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);
const steps = (line) => line.slice(1).map((end, index) => [line[index], end]);
const rounded = ([x, y]) => `${Math.round(x * 10) / 10} ${Math.round(y * 10) / 10}`;
const pathOf = (lines) => lines.map((line) => `M${line.map(rounded).join("L")}h0`).join("");

function distanceToLine(point, line) {
  return steps([line[0], ...line]).reduce((least, [a, b]) => {
    const along = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1]);
    const share = Math.min(Math.max(along / (distance(a, b) ** 2 || 1), 0), 1);
    return Math.min(least, distance(point, [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])]));
  }, Infinity);
}

function movedRight(line) {
  return line.map(([x, y], index) => {
    const before = line[index - 1] ?? line[index];
    const after = line[index + 1] ?? line[index];
    const scale = ASIDE_PX / (distance(before, after) || 1);
    return [x - scale * (after[1] - before[1]), y + scale * (after[0] - before[0])];
  });
}

/** Return triangles that point along a line. A long step gets no more than a hundred. */
function arrowsAlong(line) {
  const length = steps(line).reduce((sum, [a, b]) => sum + distance(a, b), 0);
  const arrows = [];
  let ahead = length < 14 ? Infinity : Math.min(length, ARROW_GAP_PX) / 2;
  for (const [a, b] of steps(line)) {
    const step = distance(a, b);
    const [dx, dy] = [(b[0] - a[0]) / step, (b[1] - a[1]) / step];
    for (; ahead < step; ahead += Math.max(ARROW_GAP_PX, step / 100)) {
      const corner = (forward, right) => [a[0] + (ahead + forward) * dx - right * dy, a[1] + (ahead + forward) * dy + right * dx];
      arrows.push([corner(7, 0), corner(-5, 6), corner(-5, -6), corner(7, 0)]);
    }
    ahead -= step;
  }
  return arrows;
}

/** A map in metres east and south, with streets and findings, that can be dragged and zoomed. */
class CheckMap {
  constructor(bounds, streets, onPick) {
    const [west, south, east, north] = bounds ?? [0, 0, 0, 0];
    this.eastScale = Math.cos(((south + north) / 2) * (Math.PI / 180));
    const corners = [[west, south], [east, south], [east, north], [west, north], [west, south]];
    this.outline = corners.map(([lon, lat]) => this.project(lon, lat));
    this.streets = streets.map(([name, packed]) => {
      const line = this.unpack(packed);
      return { name, line, box: boxAround([line]) };
    });
    this.findings = [];
    this.chosen = null;
    this.view = { left: 0, top: 0, scale: 1 }; // the scale is in pixels a metre
    this.frame = byId("map").parentElement;
    this.listen(onPick);
  }

  project(lon, lat) {
    return [lon * this.eastScale * METRES_PER_DEGREE, -lat * METRES_PER_DEGREE];
  }

  unpack(packed) {
    const line = [];
    for (let index = 0, lon = 0, lat = 0; index < packed.length; index += 2) {
      lon += packed[index];
      lat += packed[index + 1];
      line.push(this.project(lon / STEPS_PER_DEGREE, lat / STEPS_PER_DEGREE));
    }
    return line;
  }

  get middle() {
    return [this.frame.clientWidth / 2, this.frame.clientHeight / 2];
  }

  fit(lines) {
    const [left, top, right, bottom] = boxAround(lines) ?? boxAround([this.outline]);
    const [x, y] = this.middle;
    const scale = 1.6 * Math.min(x / Math.max(right - left, 300), y / Math.max(bottom - top, 300));
    this.view = { left: (left + right) / 2 - x / scale, top: (top + bottom) / 2 - y / scale, scale };
    this.draw();
  }

  zoom(factor, [x, y] = this.middle) {
    const { left, top, scale: old } = this.view;
    const scale = Math.min(Math.max(old * factor, 1e-5), 12);
    this.moveTo({ left: left + x / old - x / scale, top: top + y / old - y / scale, scale });
  }

  pan(x, y) {
    const { left, top, scale } = this.view;
    this.moveTo({ left: left - x / scale, top: top - y / scale, scale });
  }

  moveTo(view) {
    this.view = view;
    const x = (this.drawn.left - view.left) * view.scale;
    const y = (this.drawn.top - view.top) * view.scale;
    byId("map").style.transform = `translate(${x}px, ${y}px) scale(${view.scale / this.drawn.scale})`;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.draw(), REST_MS);
  }

  listen(onPick) {
    const pixelOf = (event) => [event.clientX - this.frame.offsetLeft, event.clientY - this.frame.offsetTop];
    const on = (type, act) => {
      const isOnMap = (event) => event.target === this.frame || byId("map").contains(event.target);
      this.frame.addEventListener(type, (event) => isOnMap(event) && act(event), { passive: false });
    };
    let drag = null;
    on("pointerdown", (event) => {
      drag = { start: pixelOf(event), last: pixelOf(event) };
      this.frame.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      if (!drag) return;
      const pixel = pixelOf(event);
      this.pan(pixel[0] - drag.last[0], pixel[1] - drag.last[1]);
      drag.last = pixel;
    });
    on("pointerup", () => {
      if (drag && distance(drag.start, drag.last) < 4) onPick(this.findingAt(drag.last));
    });
    on("lostpointercapture", () => (drag = null));
    on("dblclick", (event) => this.zoom(2, pixelOf(event)));
    on("wheel", (event) => {
      event.preventDefault();
      this.zoom(2 ** (-event.deltaY / (event.deltaMode ? 6 : 200)), pixelOf(event));
    });
    on("keydown", ({ key }) => {
      const way = { ArrowLeft: [100, 0], ArrowRight: [-100, 0], ArrowUp: [0, 100], ArrowDown: [0, -100] }[key];
      if (way) this.pan(...way);
      if (key === "+" || key === "-") this.zoom(key === "+" ? 2 : 0.5);
    });
    addEventListener("resize", () => this.draw());
  }

  findingAt(pixel) {
    let nearest = { finding: null, apart: PICK_PX };
    for (const finding of this.inView(this.findings)) {
      for (const line of this.inPixels(finding.lines)) {
        const apart = distanceToLine(pixel, line);
        if (apart < nearest.apart) nearest = { finding, apart };
      }
    }
    return nearest.finding;
  }

  inView(things) {
    const { left, top, scale } = this.view;
    const right = left + this.frame.clientWidth / scale;
    const bottom = top + this.frame.clientHeight / scale;
    return things.filter(({ box }) => box && box[0] <= right && box[2] >= left && box[1] <= bottom && box[3] >= top);
  }

  /** Return lines in pixels, without the points that are too close to the one before to be seen. */
  inPixels(lines) {
    const { left, top, scale } = this.view;
    return lines.map((line) => {
      const kept = [];
      line.forEach(([x, y], index) => {
        const pixel = [(x - left) * scale, (y - top) * scale];
        if (index === 0 || index === line.length - 1 || distance(pixel, kept.at(-1)) > 2) kept.push(pixel);
      });
      return kept;
    });
  }

  draw() {
    clearTimeout(this.timer);
    this.drawn = this.view;
    const { scale } = this.view;
    const streets = this.inView(this.streets);
    const findings = this.inView(this.findings);
    const isNear = findings.length <= MOST_WITH_ARROWS && scale > 0.1;
    const svg = byId("map");
    svg.style.transform = "";
    svg.style.setProperty("--street-width", Math.min(Math.max(6 * scale, 0.7), 7));
    svg.style.setProperty("--marked-width", findings.length > MOST_WITH_ARROWS ? 1.5 : 3.5);
    svg.classList.toggle("far", !isNear);
    byId("map-bounds").setAttribute("d", scale < 0.1 ? pathOf(this.inPixels([this.outline])) : "");
    byId("streets").setAttribute("d", pathOf(this.inPixels(streets.map(({ line }) => line))));
    byId("chosen").setAttribute("d", pathOf(this.inPixels(this.chosen?.lines ?? [])));
    const verdicts = ["skipped", "off the map", "matched", "partly matched", "rejected"]; // the last lies on top
    const layers = verdicts.map((verdict) => this.layer(verdict, findings.filter((each) => each.verdict === verdict), isNear));
    byId("findings").replaceChildren(...layers);
    byId("names").replaceChildren(...(scale > 0.5 ? this.names(streets) : []));

    const metres = 10 ** Math.floor(Math.log10(200 / scale));
    byId("scale-bar").style.width = `${metres * scale}px`;
    byId("scale").textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  }

  layer(verdict, findings, isNear) {
    const givenOf = (some) => this.inPixels(some.map((each) => each.given).filter((line) => line.length));
    const given = givenOf(findings.filter((each) => isNear && each.marked.length));
    const unmarked = givenOf(findings.filter((each) => !each.marked.length));
    const stretches = this.inPixels(findings.flatMap((each) => each.marked));
    const marked = isNear ? stretches.map(movedRight) : stretches;
    const isSpeck = ({ box }) => distance(box.slice(0, 2), box.slice(2)) * this.view.scale < 4;
    const specks = findings.filter((each) => isSpeck(each) && (!each.marked.length || findings.length <= MOST_WITH_ARROWS));
    const points = [...given.filter((line) => line.length === 1), ...this.inPixels(specks.map((each) => [each.lines[0][0]]))];
    const onePerPixel = new Map(points.map((line) => [line[0].map(Math.round).join(), line]));
    const arrows = isNear ? [...marked, ...unmarked].flatMap(arrowsAlong) : [];
    const group = svgElement("g", { "data-verdict": verdict });
    for (const [name, lines] of Object.entries({ marked, given, unmarked, arrows, dots: [...onePerPixel.values()] })) {
      group.append(svgElement("path", { class: name, d: pathOf(lines) }));
    }
    return group;
  }

  /** Return a label for each street in view, along its longest straight step, unless another label is too near. */
  names(streets) {
    const [middleX, middleY] = this.middle;
    const candidates = streets
      .filter(({ name }) => name)
      .flatMap(({ name, line }) => steps(this.inPixels([line])[0]).map(([a, b]) => ({ name, a, b, length: distance(a, b) })))
      .filter(({ length }) => length > 40)
      .sort((one, other) => other.length - one.length);
    const placed = new Map();
    const labels = [];
    for (const { name, a, b } of candidates) {
      const at = [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
      const isInView = Math.abs(at[0] - middleX) < middleX && Math.abs(at[1] - middleY) < middleY;
      if (!isInView || placed.has(name) || [...placed.values()].some((other) => distance(at, other) < 110)) continue;
      placed.set(name, at);
      const degrees = Math.atan((b[1] - a[1]) / (b[0] - a[0])) * (180 / Math.PI);
      labels.push(svgElement("text", { y: -12, transform: `translate(${rounded(at)}) rotate(${degrees})` }));
      labels.at(-1).textContent = name;
    }
    return labels;
  }
}
