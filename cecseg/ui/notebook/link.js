// The messages between a canvas and the kernel. Any of them may be lost, so any may be sent twice.
//
// A message holds all the `edits` that are not yet confirmed, and the kernel skips the ids that it knows.
// It may also hold a `request` for a view or a readout, whose reply confirms the edits that went with it.
// One request is open at a time. If it is repeated while in work, the kernel says that it is `working`.

const RETRY = 1500; // milliseconds of silence before a request is repeated
const LONGEST_RETRY = 20000; // the same, once the kernel has been silent for long
const SILENT_RETRIES = 2; // repeats without an answer, after which the user is told

const uniqueId = () => crypto.getRandomValues(new Uint32Array(2)).join("-");

// The `canvas` gives its `view()`, and is told of `receive`, `working` and `lost`.
class Link {
  edits = [];
  stale = false; // whether a view is needed
  probe = null; // the pixel whose readout is needed
  open = null;
  retries = 0;

  constructor(model, canvas) {
    Object.assign(this, { model, canvas });
    // A restart of the kernel shows as a change in the comm's life.
    this.listeners = { "msg:custom": (...reply) => this.hear(...reply), comm_live_update: () => this.redraw() };
    for (const [event, listener] of Object.entries(this.listeners)) model.on(event, listener);
  }

  close() {
    clearTimeout(this.timer);
    for (const [event, listener] of Object.entries(this.listeners)) this.model.off(event, listener);
  }

  // Edits go at once, so that the kernel has them all before it runs the next cell.
  add(...edits) {
    this.edits.push(...edits);
    if (this.open) this.send();
    this.redraw();
  }

  redraw() {
    this.stale = true;
    this.next();
  }

  next() {
    if (this.open || !(this.stale || this.probe)) return;
    const wanted = this.stale ? { view: this.canvas.view() } : { probe: this.probe };
    if (!this.stale) this.probe = null;
    this.stale = false;
    this.open = { id: uniqueId(), changes: this.edits.length, ...wanted };
    this.retry();
  }

  retry() {
    clearTimeout(this.timer);
    if (!this.open) return;
    if (this.retries > SILENT_RETRIES) this.canvas.lost();
    const wait = RETRY * 2 ** Math.max(0, this.retries++ - SILENT_RETRIES);
    this.timer = setTimeout(() => this.retry(), Math.min(wait, LONGEST_RETRY));
    this.send(this.open);
  }

  send(request) {
    try {
      this.model.send({ edits: this.edits, request });
    } catch {
      // The comm has gone with its kernel, which the silence will tell.
    }
  }

  async hear(reply, buffers) {
    const request = this.open;
    if (!request || reply.to !== request.id) {
      if (reply.changed) this.redraw(); // by Python, or by another view of this widget
      return;
    }
    this.retries = 0;
    if ("working" in reply) return this.canvas.working(reply.working);
    clearTimeout(this.timer);
    request.id = uniqueId(); // A second reply to it must not count while this one is decoded.
    try {
      const image = buffers?.length ? await createImageBitmap(new Blob([buffers[0]])) : null;
      this.edits.splice(0, request.changes);
      this.canvas.receive(request, reply, image);
    } finally {
      this.open = null;
      this.next();
    }
  }
}

// All the edits of a canvas, kept by the browser's tab, so that they outlive a reload and a kernel.
// The `fingerprint` stands for the result that they started from, and the `instance` for the widget.
class Journal {
  constructor({ file, fingerprint, instance }) {
    Object.assign(this, { instance, key: `cecseg ${file} ${fingerprint}` });
    const kept = this.stored();
    this.edits = kept?.instance === instance ? kept.edits : [];
    this.orphans = kept && kept.instance !== instance ? kept.edits : []; // those of an earlier widget
  }

  stored() {
    try {
      return JSON.parse(sessionStorage.getItem(this.key));
    } catch {
      return null; // A sandboxed page has no storage.
    }
  }

  add(...edits) {
    const kept = this.stored(); // Another view of this widget may have added some.
    if (kept?.instance === this.instance && kept.edits.length > this.edits.length) this.edits = kept.edits;
    this.edits.push(...edits.filter((edit) => edit.do !== "save"));
    if (!this.edits.length) return;
    try {
      sessionStorage.setItem(this.key, JSON.stringify({ instance: this.instance, edits: this.edits }));
    } catch {
      // The storage is full or absent, and the canvas works on without it.
    }
  }
}
