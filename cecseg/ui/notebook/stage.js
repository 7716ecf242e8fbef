// The part of the picture that is in view. A `place` is (y, x) in the picture, and a `point` on the screen.

const MOST_SCALE = 64; // screen pixels for each of the picture's
const EXACT_ZOOM = 4; // From this scale on, pixels come without loss and with thin outlines.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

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
