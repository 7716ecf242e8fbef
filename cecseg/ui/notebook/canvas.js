// The browser's side of the canvas. The kernel draws the part that is in view; this moves it and takes marks.
// Places are (y, x) in pixels of the picture. Text only ever goes into text nodes.

const MOST_SCALE = 64;
const EXACT_ZOOM = 4; // From this scale on, pixels come without loss and with thin outlines.
const DRAG = 4; // A pointer that moves fewer screen pixels has clicked.
const REST = 80; // The milliseconds that a pointer rests before its pixel is measured.
const HINTS = {
  pan: "Drag to move, and scroll to zoom.",
  inside: "Click on the object. A right click marks what is not part of it.",
  outside: "Click on what is not part of the object.",
  box: "Drag a box around the object.",
  toggle: "Click an object to drop it, or the ground to add one there.",
  brush: "Paint each kind of thing with its own brush. Shift and drag moves the picture.",
  eraser: "Drag over strokes to remove them.",
};

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// One request is under way at a time. Edits wait their turn, and only the newest view or probe is sent.
class Link {
  id = Math.random().toString(36);
  edits = [];
  stale = false;
  probe = null;
  waiting = null;

  constructor(model, currentView, receive) {
    Object.assign(this, { model, currentView, receive });
    this.listener = (reply, buffers) => this.hear(reply, buffers);
    model.on("msg:custom", this.listener);
  }

  edit(edit) {
    if (edit.do === "detail" && this.edits.at(-1)?.do === "detail") this.edits.pop();
    this.edits.push(edit);
    this.redraw();
  }

  redraw() {
    this.stale = true;
    this.next();
  }

  next() {
    if (this.waiting || !(this.stale || this.probe)) return;
    this.waiting = this.stale ? { edits: this.edits.splice(0), view: this.currentView() } : { probe: this.probe };
    if (!this.stale) this.probe = null;
    this.stale = false;
    this.model.send({ from: this.id, ...this.waiting });
  }

  async hear(reply, buffers) {
    if (reply.to !== this.id) {
      // Python, or another view of this widget, has changed the result.
      if (reply.to === null || "line" in reply) this.redraw();
      return;
    }
    try {
      const image = buffers?.length ? await createImageBitmap(new Blob([buffers[0]])) : null;
      this.receive(this.waiting, reply, image);
    } finally {
      this.waiting = null;
      this.next();
    }
  }
}

// The canvas: which part of the picture it shows, and the drawing of that.
class Stage {
  canvas = make("canvas", { tabIndex: 0, ariaLabel: "The picture with its labels" });
  scale = 1; // screen pixels for each of the picture's
  origin = [0, 0]; // the place at the canvas's corner
  fitted = true;
  patches = []; // the last picture of the whole, which fills in during a move, and the last of a part

  constructor(shape) {
    this.sides = shape.slice(-2);
  }

  resize() {
    const width = this.canvas.clientWidth;
    const height = Math.round(clamp((width * this.sides[0]) / this.sides[1], 160, clamp(innerHeight - 300, 320, 600)));
    this.size = [height, width];
    this.density = Math.min(devicePixelRatio, 2);
    this.canvas.style.height = `${height}px`;
    [this.canvas.height, this.canvas.width] = this.size.map((side) => Math.round(side * this.density));
    this.least = Math.min(height / this.sides[0], width / this.sides[1], MOST_SCALE);
    this.zoom(this.fitted ? 0 : 1, [0, 0]);
  }

  // Keeps the place under the screen point where it is.
  zoom(factor, point) {
    const place = this.place(point);
    this.scale = clamp(this.scale * factor, this.least, MOST_SCALE);
    this.fitted = this.scale === this.least;
    this.hold(place, point);
  }

  // Puts a place under a screen point, as far as the middle of the canvas stays on the picture.
  hold(place, point) {
    this.origin = this.sides.map((side, axis) => {
      const half = this.size[axis] / this.scale / 2;
      return this.fitted ? side / 2 - half : clamp(place[axis] - point[axis] / this.scale, -half, side - half);
    });
  }

  place = (point) => point.map((at, axis) => this.origin[axis] + at / this.scale);
  point = (place) => place.map((at, axis) => (at - this.origin[axis]) * this.scale);
  holds = (place) => place.every((at, axis) => at >= 0 && at < this.sides[axis]);

  view() {
    const reduction = Math.max(1, Math.round(1 / (this.scale * this.density)));
    const low = this.origin.map((at) => Math.floor(Math.max(0, at) / reduction) * reduction);
    const high = this.place(this.size).map((at, axis) => Math.min(Math.ceil(at), this.sides[axis]));
    const zoom = this.scale < EXACT_ZOOM ? 1 : Math.max(EXACT_ZOOM, Math.floor(this.scale / 2));
    return { box: [...low, ...high], reduction, zoom, whole: this.fitted };
  }

  keep(view, image, changed) {
    const [whole] = this.patches;
    const alike = whole?.view.whole && !changed && `${whole.view.plane}${whole.view.show}` === `${view.plane}${view.show}`;
    this.patches = [...(alike && !view.whole ? [whole] : []), { view, image }];
  }

  // Draws the patches, and returns the context for marks, in screen pixels.
  draw() {
    const context = this.canvas.getContext("2d");
    context.setTransform(this.density, 0, 0, this.density, 0, 0);
    context.clearRect(0, 0, this.size[1], this.size[0]);
    context.imageSmoothingEnabled = this.scale < 2;
    for (const { view, image } of this.patches) {
      const [y, x] = this.point(view.box.slice(0, 2));
      const scale = (this.scale * view.reduction) / view.zoom;
      context.drawImage(image, x, y, image.width * scale, image.height * scale);
    }
    return context;
  }
}

class Explorer {
  root = make("div", { className: "cecseg" });
  line = make("div", { className: "line", role: "status" }, "Waiting for the kernel…");
  readout = make("div", { className: "readout" });
  brushes = make("span", { className: "row" });
  buttons = new Map();
  show = "tints";
  number = 1;
  gesture = null; // the drag that is going on
  unsolved = []; // strokes that the kernel has not drawn yet

  constructor(model, el) {
    this.root.append(this.line);
    el.append(this.root);
    this.link = new Link(model, () => this.view(), (...reply) => this.receive(...reply));
    this.link.redraw();
  }

  view() {
    return this.stage?.size ? { ...this.stage.view(), plane: [...this.plane], show: this.show } : null;
  }

  edit(edit) {
    this.root.ariaBusy = "true";
    this.link.edit({ plane: [...this.plane], ...edit });
  }

  redraw() {
    this.root.ariaBusy = "true";
    this.link.redraw();
  }

  receive(request, reply, image) {
    if ("readout" in reply) return void (this.readout.textContent = reply.readout);
    this.state = reply.state ?? this.state;
    if (reply.setup && !this.stage) this.build(reply.setup);
    if ("line" in reply) this.say(reply.line || HINTS[this.tool], reply.failed);
    if (!this.stage) return;
    if (image) this.stage.keep(request.view, image, request.edits.length > 0);
    if (image) this.stage.canvas.dataset.drawn = request.view.box;
    this.unsolved = this.link.edits.filter((edit) => edit.do === "paint");
    this.root.ariaBusy = String(this.link.stale);
    if (request.edits.length) this.replace.hidden = !reply.confirm;
    this.summary.textContent = this.state.summary;
    this.undo.disabled = !this.state.undoable;
    if (!this.link.edits.length) this.detail.set(Math.log2(this.state.detail ?? 1), this.state.detail);
    while (this.brushes.children.length < this.state.brushes) this.addBrush();
    this.draw();
    if (request.edits.length) this.probeSoon();
  }

  say(text, failed = false) {
    this.line.textContent = text;
    this.line.dataset.failed = failed;
  }

  build({ mode, shape, axes, can, shown, colours, file }) {
    Object.assign(this, { colours, stage: new Stage(shape) });
    this.plane = shape.slice(0, -2).map((side, axis) => (axes[axis] === "Z" ? side >> 1 : 0));
    const button = (text, onclick, more) => make("button", { type: "button", onclick, ...more }, text);
    const tool = (name, text) => this.choice(name, button(text, () => this.choose(name), { title: HINTS[name] }));
    const row = (...children) => make("div", { className: "row" }, ...children);
    const gap = () => make("span", { className: "gap" });
    const paints = can.includes("guide");

    const tools = [tool("pan", "Move")];
    if (can.includes("select")) {
      tools.push(...(mode === "objects" ? [tool("toggle", "Add or drop")] : [tool("inside", "Inside"), tool("outside", "Outside")]));
      tools.push(tool("box", "Box"));
    }
    this.width = slider("brush", 1, 60, 1, 8, () => {});
    if (paints) {
      const more = button("+", () => this.addBrush()?.click(), { title: "One more brush", ariaLabel: "One more brush" });
      tools.push(this.brushes, more, tool("eraser", "Eraser"), this.width.label);
      this.addBrush();
      this.addBrush();
    }
    this.undo = button("Undo", () => this.edit({ do: "undo" }));
    const clear = button("Clear", () => this.edit({ do: "clear" }), { hidden: tools.length === 1 });

    const middle = Math.round(Math.log2(this.state.detail ?? 1));
    const format = (power) => Number((2 ** power).toPrecision(3));
    this.detail = slider("detail", middle - 4, middle + 4, 0.125, middle, (power) => this.edit({ do: "detail", detail: 2 ** power }), format);
    this.detail.label.hidden = !can.includes("cut");
    const planes = this.plane.map((at, axis) =>
      slider(axes[axis] === "Z" ? "slice" : "frame", 0, shape[axis] - 1, 1, at, (index) => {
        this.plane[axis] = index;
        this.redraw();
      }).label,
    );
    const looks = shown.map((name) => this.choice(name, button(name[0].toUpperCase() + name.slice(1), () => {
      this.show = name;
      this.press();
      this.redraw();
    })));
    const zooms = [["−", 0.5, "Zoom out"], ["+", 2, "Zoom in"], ["Fit", 0, "Show all"]].map(([text, factor, title]) =>
      button(text, () => this.zoom(factor, this.stage.size.map((side) => side / 2)), { title, ariaLabel: title }),
    );

    const name = make("input", { type: "text", value: file, size: 32, ariaLabel: "File of the strokes" });
    const save = (confirmed) => () => this.edit({ do: "save", file: name.value, confirmed });
    this.replace = button("Replace", save(true), { hidden: true });
    name.oninput = () => (this.replace.hidden = true);
    const load = button("Load strokes", () => this.edit({ do: "load", file: name.value }));
    const strokes = paints ? [name, button("Save strokes", save(false)), this.replace, load] : [];

    this.summary = make("b");
    this.root.replaceChildren(
      row(...tools, gap(), this.undo, clear),
      row(...looks, this.detail.label, ...planes, gap(), ...zooms),
      this.stage.canvas,
      this.line,
      this.readout,
      row(this.summary, gap(), ...strokes),
    );
    this.choose(can.includes("select") ? (mode === "objects" ? "toggle" : "inside") : paints ? "brush" : "pan");
    this.listen(this.stage.canvas);
  }

  choice(name, button) {
    this.buttons.set(name, button);
    return button;
  }

  addBrush() {
    const number = this.brushes.children.length + 1;
    if (number > this.colours.length) return null;
    const onclick = () => this.choose("brush", number);
    const button = make("button", { type: "button", className: "brush", title: `Brush ${number}`, onclick }, number);
    button.style.setProperty("--colour", this.colours[number - 1]);
    this.brushes.append(this.choice(`brush ${number}`, button));
    return button;
  }

  choose(tool, number = this.number) {
    Object.assign(this, { tool, number });
    this.stage.canvas.dataset.tool = tool;
    this.say(HINTS[tool]);
    this.press();
  }

  press() {
    const chosen = [this.show, this.tool === "brush" ? `brush ${this.number}` : this.tool];
    for (const [name, button] of this.buttons) button.ariaPressed = String(chosen.includes(name));
  }

  listen(canvas) {
    const pointOf = (event) => {
      const { top, left } = canvas.getBoundingClientRect();
      return [event.clientY - top, event.clientX - left];
    };
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.start(pointOf(event), event);
    };
    canvas.onpointermove = (event) => this.move(pointOf(event));
    canvas.onpointerup = () => this.finish();
    canvas.onpointercancel = () => this.finish();
    canvas.onpointerleave = () => (this.pointer = null);
    canvas.oncontextmenu = (event) => (event.preventDefault(), event.stopPropagation());
    canvas.onwheel = (event) => {
      const factor = Math.exp(-clamp(event.deltaY * (event.deltaMode ? 30 : 1), -200, 200) / 400);
      if (factor < 1 && this.stage.fitted && !event.ctrlKey) return; // The page scrolls on.
      event.preventDefault();
      this.zoom(factor, pointOf(event));
    };
    // JupyterLab leaves the keys alone in an element that is marked so.
    this.root.dataset.lmSuppressShortcuts = true;
    canvas.onkeydown = (event) => {
      if (event.key === "z" && (event.ctrlKey || event.metaKey)) this.undo.click();
      else if (/^[1-9]$/.test(event.key)) this.buttons.get(`brush ${event.key}`)?.click();
      else return;
      event.preventDefault();
      event.stopPropagation();
    };
    this.observer = new ResizeObserver(() => {
      if (!canvas.clientWidth || canvas.clientWidth === this.stage.size?.[1]) return;
      this.stage.resize();
      this.moved();
    });
    this.observer.observe(canvas);
  }

  start(point, { button, shiftKey, altKey }) {
    const tool = shiftKey || button === 1 ? "pan" : this.tool;
    const against = button === 2 || altKey;
    const place = this.stage.place(point);
    const number = tool === "eraser" || against ? 0 : this.number;
    const width = Math.max(1, this.width.input.value / this.stage.scale);
    this.gesture = { tool: tool === "eraser" ? "brush" : tool, against, point, path: [place], dragged: false, number, width };
    this.draw();
  }

  move(point) {
    const { gesture, stage } = this;
    this.pointer = point;
    if (!gesture) return this.probeSoon();
    gesture.dragged ||= Math.hypot(point[0] - gesture.point[0], point[1] - gesture.point[1]) > DRAG;
    if (gesture.tool === "brush" || gesture.tool === "box") {
      gesture.path.push(stage.place(point));
      this.draw();
    } else if (gesture.dragged) {
      stage.hold(gesture.path[0], point);
      this.moved();
    }
  }

  finish() {
    if (!this.gesture) return;
    const { tool, against, path, dragged, number, width } = this.gesture;
    this.gesture = null;
    if (tool === "brush") {
      this.unsolved.push({ path, width, number });
      return this.edit({ do: "paint", path, width, number });
    }
    if (tool === "box" && dragged) return this.edit({ do: "box", corners: [path[0], path.at(-1)] });
    if (tool !== "box" && tool !== "pan" && !dragged && this.stage.holds(path[0])) {
      return this.edit({ do: "click", at: path[0], inside: tool !== "outside" && !against });
    }
    this.draw();
  }

  zoom(factor, point) {
    this.stage.zoom(factor, point);
    this.moved();
  }

  moved() {
    this.draw();
    this.redraw();
  }

  probeSoon() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      const place = this.pointer && !this.gesture && this.stage.place(this.pointer);
      if (!place || !this.stage.holds(place)) return;
      this.link.probe = [...this.plane, ...place.map(Math.floor)];
      this.link.next();
    }, REST);
  }

  draw() {
    const { stage, gesture, state } = this;
    if (!stage.size) return;
    const context = Object.assign(stage.draw(), { lineCap: "round", lineJoin: "round" });
    const trace = (path, colour, width) => {
      context.beginPath();
      for (const place of [path[0], ...path]) context.lineTo(...stage.point(place).reverse());
      Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke();
    };
    const frame = ([y0, x0], [y1, x1]) => {
      const path = [[y0, x0], [y0, x1], [y1, x1], [y1, x0], [y0, x0]];
      trace(path, "black", 3);
      trace(path, "white", 1);
    };
    for (const { path, width, number } of [...this.unsolved, ...(gesture?.tool === "brush" ? [gesture] : [])]) {
      trace(path, number ? this.colours[number - 1] : "#fff8", width * stage.scale);
    }
    if (gesture?.tool === "box") frame(gesture.path[0], gesture.path.at(-1));
    if (this.show === "original") return;
    if (state.box) frame(state.box.slice(0, state.box.length / 2).slice(-2), state.box.slice(-2));
    for (const [place, inside] of state.clicks) {
      if (`${place.slice(0, -2)}` !== `${this.plane}`) continue;
      const [y, x] = stage.point(place.slice(-2).map((at) => at + 0.5));
      context.beginPath();
      context.arc(x, y, 6, 0, 2 * Math.PI);
      Object.assign(context, { fillStyle: inside ? "#22b84b" : "#e6264b", strokeStyle: "white", lineWidth: 1.5 }).fill();
      context.moveTo(x - 3, y);
      context.lineTo(x + 3, y);
      if (inside) context.moveTo(x, y - 3), context.lineTo(x, y + 3);
      context.stroke();
    }
  }
}

function slider(name, min, max, step, value, changed, format = (number) => number) {
  const input = make("input", { type: "range", min, max, step, ariaLabel: name });
  const output = make("output");
  const set = (number, known = true) => {
    input.value = number;
    output.textContent = known ? format(number) : "";
  };
  input.oninput = () => (set(input.valueAsNumber), changed(input.valueAsNumber));
  set(value);
  return { input, set, label: make("label", {}, name, input, output) };
}

function render({ model, el }) {
  const explorer = new Explorer(model, el);
  return () => {
    explorer.observer?.disconnect();
    model.off("msg:custom", explorer.link.listener);
  };
}

export default { render };
