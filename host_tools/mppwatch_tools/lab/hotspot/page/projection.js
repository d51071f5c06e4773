// Draws modules in perspective. Corners are [x, y] fractions of the screen, in the order A to D.

// Return the projective map from the unit square onto four corners.
function perspective([[x0, y0], [x1, y1], [x2, y2], [x3, y3]]) {
  const [skewX, skewY] = [x0 - x1 + x2 - x3, y0 - y1 + y2 - y3];
  const determinant = (x1 - x2) * (y3 - y2) - (x3 - x2) * (y1 - y2);
  const g = (skewX * (y3 - y2) - skewY * (x3 - x2)) / determinant;
  const h = (skewY * (x1 - x2) - skewX * (y1 - y2)) / determinant;
  return (u, v) => {
    const [a, b, d] = [1 - u - v, u * (1 + g), v * (1 + h)];
    return [(a * x0 + b * x1 + d * x3) / (a + b + d), (a * y0 + b * y1 + d * y3) / (a + b + d)];
  };
}

export function isConvex(corners) {
  const turns = corners.map(([x, y], at) => {
    const [[x1, y1], [x2, y2]] = [corners[(at + 1) % 4], corners[(at + 2) % 4]];
    return (x1 - x) * (y2 - y1) - (y1 - y) * (x2 - x1);
  });
  return turns.every((turn) => turn > 0) || turns.every((turn) => turn < 0);
}

// Before they are placed, modules lie side by side above the bar.
export function firstCorners(index, count) {
  const across = Math.ceil(Math.sqrt(2 * count - 1));
  const [width, height] = [0.9 / across, 0.75 / Math.ceil(count / across)];
  const [x, y] = [0.06 + width * (index % across), 0.05 + height * Math.floor(index / across)];
  const [right, bottom] = [x + 0.85 * width, y + 0.88 * height];
  return [[x, y], [right, y], [right, bottom], [x, bottom]];
}

function cellCorners({ corners, cells }, { row, column }) {
  const rows = Math.max(...cells.map((cell) => cell.row));
  const columns = Math.max(...cells.map((cell) => cell.column));
  const map = perspective(corners);
  const offsets = [[1, 1], [0, 1], [0, 0], [1, 0]];
  return offsets.map(([left, up]) => map((column - left) / columns, (row - up) / rows));
}

export class Screen {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d", { alpha: false });
  }

  showPattern(module, { lit, dark_cell }) {
    this.#clear();
    if (lit) this.#fill(module.corners, "#fff");
    const dark = module.cells.find(({ cell }) => cell === dark_cell);
    if (dark) this.#fill(cellCorners(module, dark), "#000");
  }

  // Cells at risk are marked here too, so that the projector points at them on the module itself.
  showGrids(modules, chosen) {
    const { pen, canvas } = this;
    this.#clear();
    pen.font = `${12 * devicePixelRatio}px sans-serif`;
    pen.textAlign = "center";
    pen.textBaseline = "middle";
    for (const module of [...modules.filter((other) => other !== chosen), chosen]) {
      const ink = module === chosen ? "#fff" : "#777";
      for (const cell of module.cells) {
        const corners = cellCorners(module, cell);
        this.#fill(corners, cell.at_risk ? "#ff8a3d" : "#000");
        pen.strokeStyle = ink;
        pen.stroke();
        const [x, y] = perspective(corners)(0.5, 0.5);
        pen.fillStyle = cell.at_risk ? "#000" : ink;
        pen.fillText(cell.at_risk ? cell.words : cell.cell, x * canvas.width, y * canvas.height);
      }
    }
  }

  #clear() {
    this.canvas.width = innerWidth * devicePixelRatio;
    this.canvas.height = innerHeight * devicePixelRatio;
  }

  #fill(corners, colour) {
    const { pen, canvas } = this;
    pen.beginPath();
    for (const [x, y] of corners) pen.lineTo(x * canvas.width, y * canvas.height);
    pen.closePath();
    pen.fillStyle = colour;
    pen.fill();
  }
}
