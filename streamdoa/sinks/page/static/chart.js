// A canvas with time along the bottom, the newest at the right.

import { colour, number } from "./look.js";

const MARGIN = { left: 36, right: 40, top: 7, bottom: 21 }; // pixels
const TICK_PIXELS = 70; // at least, between times
const TICK_SECONDS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600];

export class Chart {
  constructor(canvas, past) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const size = [width, height].map((pixels) => Math.round(pixels * devicePixelRatio));
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    this.pen = canvas.getContext("2d");
    this.pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.pen.clearRect(0, 0, width, height);
    this.left = MARGIN.left;
    this.top = MARGIN.top;
    this.width = Math.max(width - MARGIN.left - MARGIN.right, 1);
    this.height = Math.max(height - MARGIN.top - MARGIN.bottom, 1);
    this.right = this.left + this.width;
    this.now = past.now;
    this.span = past.span;
    this.drawTimes();
  }

  x(time) {
    return this.right - ((this.now - time) / this.span) * this.width;
  }

  /** Run `draw` with everything outside the plot cut off. */
  inside(draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.roundRect(this.left, this.top, this.width, this.height, 5);
    this.pen.clip();
    this.pen.fillStyle = colour("well");
    this.pen.fill();
    draw(this.pen);
    this.pen.restore();
  }

  text(text, x, y, align, ink = colour("faint"), weight = 400) {
    Object.assign(this.pen, { fillStyle: ink, textAlign: align, textBaseline: "middle" });
    this.pen.font = `${weight} 11px system-ui, sans-serif`;
    this.pen.fillText(text, x, y);
  }

  drawTimes() {
    const least = (TICK_PIXELS / this.width) * this.span;
    const step = TICK_SECONDS.find((seconds) => seconds >= least) ?? 3600 * Math.ceil(least / 3600);
    const [unit, size] = step >= 3600 ? ["h", 3600] : step >= 60 ? ["min", 60] : ["s", 1];
    for (let tick = 0; tick * step <= this.span; tick++) {
      const ago = `${number((-tick * step) / size, step < 1 ? 2 : 0)} ${unit}`;
      this.text(tick ? ago : "now", this.x(this.now - tick * step), this.top + this.height + 14, "center");
    }
  }
}
