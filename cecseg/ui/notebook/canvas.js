// The browser's side of the canvas. The kernel draws the part that is in view; this moves it and takes marks.
// It follows link.js and stage.js in one module. Text only ever goes into text nodes.

const DRAG = 4; // A pointer that moves fewer screen pixels has clicked.
const REST = 80; // The milliseconds that a pointer rests before its pixel is measured.
const HINTS = {
  pan: "Drag to move, and scroll to zoom.",
  inside: "Click on the object. A right click marks what is not part of it.",
  outside: "Click on what is not part of the object.",
  box: "Drag a box around the object.",
  toggle: "Click an object to drop it, or the background to add one there.",
  join: "Drag from one object onto another to join them.",
  part: "Draw a line right across an object to part it.",
  draw: "Drag all around an object to draw its outline, or to redraw it.",
  brush: "Paint each kind of thing with its own brush. Shift and drag moves the picture.",
  eraser: "Drag over strokes to remove them.",
};
const LINES = ["join", "part", "draw"];
const LOST = "The kernel does not answer: it is busy, restarted or out of reach. Your marks are kept, and are sent again. After a restart, run the cell again.";

class Explorer {
  root = make("div", { className: "cecseg" });
  line = make("div", { className: "line", role: "status" }, "Waiting for the kernel…");
  readout = make("div", { className: "readout" });
  brushes = make("span", { className: "row" });
  buttons = new Map();
  show = "tints";
  number = 1;
  gesture = null; // the drag that is going on
  probed = null; // the place of the readout
  isLost = false;

  constructor(model, el) {
    this.root.append(this.line);
    el.append(this.root);
    this.link = new Link(model, this);
    this.link.redraw();
  }

  view() {
    return this.stage?.size ? { ...this.stage.view(), plane: [...this.plane], show: this.show } : null;
  }

  edit(edit) {
    this.submit({ id: uniqueId(), plane: [...this.plane], ...edit });
  }

  submit(...edits) {
    this.root.ariaBusy = "true";
    this.journal.add(...edits);
    this.link.add(...edits);
    this.draw();
  }

  // Repeats the open request or, with a kernel that answers, the edits of an earlier widget.
  sendAgain() {
    if (this.isLost) return this.link.retry();
    this.again.hidden = true;
    this.submit(...this.journal.orphans.splice(0).map((edit) => ({ ...edit, id: uniqueId() })));
  }

  lost() {
    this.isLost = true;
    this.say(LOST, true);
    if (this.stage) this.again.hidden = false;
  }

  found() {
    if (!this.isLost) return;
    this.isLost = false;
    this.say(HINTS[this.tool] ?? "");
    if (this.stage) this.again.hidden = !this.journal.orphans.length;
  }

  working(progress) {
    this.found();
    if (progress) this.say(progress);
  }

  redraw() {
    this.root.ariaBusy = "true";
    this.link.redraw();
  }

  receive(request, reply, image) {
    this.found();
    if ("readout" in reply) return void (this.readout.textContent = reply.readout);
    this.state = reply.state ?? this.state;
    if (reply.setup && !this.stage) this.build(reply.setup);
    if ("line" in reply) this.say(reply.line || HINTS[this.tool], reply.failed);
    if (!this.stage) return;
    if (image) this.stage.keep(request.view, image, request.changes > 0);
    if (image) this.stage.canvas.dataset.drawn = request.view.box;
    this.root.ariaBusy = String(this.link.stale);
    if (request.changes) {
      this.replace.hidden = !reply.replace;
      this.replace.onclick = () => this.edit(reply.replace);
    }
    this.summary.textContent = this.state.summary;
    this.undo.disabled = !this.state.undoable;
    if (!this.link.edits.length) this.detail.set(Math.log2(this.state.detail ?? 1), this.state.detail);
    while (this.brushes.children.length < this.state.brushes) this.addBrush();
    this.draw();
    this.probeSoon();
  }

  say(text, failed = false) {
    if (this.isLost && text !== LOST) return;
    this.line.textContent = text;
    this.line.dataset.failed = failed;
  }

  build(setup) {
    const { shape, axes, can, saves, shown, colours, file } = setup;
    Object.assign(this, { colours, stage: new Stage(shape), journal: new Journal(setup) });
    this.plane = shape.slice(0, -2).map((side, axis) => (axes[axis] === "Z" ? side >> 1 : 0));
    const button = (text, onclick, more) => make("button", { type: "button", onclick, ...more }, text);
    const tool = (name, text) => this.choice(name, button(text, () => this.choose(name), { title: HINTS[name] }));
    const row = (...children) => make("div", { className: "row" }, ...children);
    const gap = () => make("span", { className: "gap" });
    const [paints, corrects] = [can.includes("guide"), can.includes("correct")];

    const tools = [tool("pan", "Move")];
    if (corrects) {
      tools.push(tool("toggle", "Add or drop"), tool("box", "Box"), tool("join", "Join"), tool("part", "Part"), tool("draw", "Draw"));
    } else if (can.includes("select")) {
      tools.push(tool("inside", "Inside"), tool("outside", "Outside"), tool("box", "Box"));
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

    const name = make("input", { type: "text", value: file, size: 24, ariaLabel: "Name of the files" });
    const withName = (action) => () => this.edit({ do: action, file: name.value, confirmed: false });
    this.replace = button("Replace", null, { hidden: true });
    name.oninput = () => (this.replace.hidden = true);
    const teach = () => (this.say("Teaching…"), withName("teach")());
    const files = [
      button("Teach", teach, { hidden: !corrects, title: "Learn from the corrected objects, and save a model" }),
      name,
      button("Save", withName("save"), { title: "Write the labels, and any cut-out, strokes and model" }),
      this.replace,
      button("Load", withName("load"), { hidden: !paints && !corrects, title: "Take up saved objects or strokes" }),
    ];
    this.again = button("Send again", () => this.sendAgain(), { hidden: !this.journal.orphans.length });

    this.summary = make("b");
    this.root.replaceChildren(
      row(...tools, gap(), this.undo, clear),
      row(...looks, this.detail.label, ...planes, gap(), ...zooms),
      this.stage.canvas,
      this.line,
      this.readout,
      row(this.summary, this.again, gap(), ...(saves ? files : [])),
    );
    this.choose(corrects ? "toggle" : can.includes("select") ? "inside" : paints ? "brush" : "pan");
    this.listen(this.stage.canvas);
    if (this.journal.orphans.length) this.say('The marks of an earlier canvas on this result are kept: "Send again" repeats them.');
    // After a reload, the kernel skips those that had reached it.
    if (this.journal.edits.length) this.link.add(...this.journal.edits);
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
    canvas.oncontextmenu = (event) => (event.preventDefault(), event.stopPropagation());
    canvas.onwheel = (event) => {
      const factor = Math.exp(-clamp(event.deltaY * (event.deltaMode ? 30 : 1), -200, 200) / 400);
      if (factor < 1 && this.stage.fitted && !event.ctrlKey) return; // The page scrolls on.
      event.preventDefault();
      this.zoom(factor, pointOf(event));
    };
    // JupyterLab leaves a key alone whose target is marked so, and this hears each key before it does.
    this.routeKey = ({ target, key, ctrlKey, metaKey, shiftKey, altKey }) => {
      const forNotebook = ctrlKey || metaKey ? key !== "z" : key === "Enter" && (shiftKey || altKey);
      if (this.root.contains(target)) target.toggleAttribute("data-lm-suppress-shortcuts", !forNotebook);
    };
    addEventListener("keydown", this.routeKey, true);
    canvas.onkeydown = (event) => {
      if (event.key === "z" && (event.ctrlKey || event.metaKey)) this.undo.click();
      else if (/^[1-9]$/.test(event.key) && !event.ctrlKey && !event.metaKey) this.buttons.get(`brush ${event.key}`)?.click();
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
    if (!gesture) {
      if (stage.holds(stage.place(point))) this.probed = stage.place(point);
      return this.probeSoon();
    }
    gesture.dragged ||= Math.hypot(point[0] - gesture.point[0], point[1] - gesture.point[1]) > DRAG;
    if (["brush", "box", ...LINES].includes(gesture.tool)) {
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
    if (tool === "brush") return this.edit({ do: "paint", path, width, number });
    if (LINES.includes(tool)) return this.edit({ do: tool, path });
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
      if (!this.probed || this.gesture) return;
      this.link.probe = [...this.plane, ...this.probed.map(Math.floor)];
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
    const line = (path) => (trace(path, "black", 3), trace(path, "white", 1));
    const rectangle = ([y0, x0], [y1, x1]) => line([[y0, x0], [y0, x1], [y1, x1], [y1, x0], [y0, x0]]);
    // The kernel has not drawn these yet.
    const unsolved = this.link.edits.filter((edit) => `${edit.plane}` === `${this.plane}`);
    for (const { do: action, tool = action, path, corners = path, width, number } of [...unsolved, gesture ?? {}]) {
      if (tool === "paint" || tool === "brush") trace(path, number ? this.colours[number - 1] : "#fff8", width * stage.scale);
      else if (tool === "box") rectangle(corners[0], corners.at(-1));
      else if (LINES.includes(tool)) line(path);
    }
    if (state.box) rectangle(state.box.slice(0, state.box.length / 2).slice(-2), state.box.slice(-2));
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
    explorer.link.close();
    removeEventListener("keydown", explorer.routeKey, true);
  };
}

export default { render };
