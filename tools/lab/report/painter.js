// Draws one of map.js's views on a canvas, which can be moved, zoomed and pointed at.
/* exported MapPainter */

const CLUSTER_COLOURS = d3.schemeTableau10.slice(0, 9);
const MOST_NAMED_NODES = 80;

const styled = name => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const linkKey = (a, b) => a < b ? `${a} ${b}` : `${b} ${a}`;

// By head. Clusters that touch differ, for as long as there are colours left.
function clusterColours({nodes, links}) {
  const touching = new Map(nodes.map(node => [node.head, new Set()]));
  for (const [a, b] of links) {
    touching.get(nodes[a].head).add(nodes[b].head);
    touching.get(nodes[b].head).add(nodes[a].head);
  }
  touching.delete(null);
  const colours = new Map();
  for (const [head, others] of touching) {
    const taken = [...others].map(other => colours.get(other));
    const free = CLUSTER_COLOURS.filter(colour => !taken.includes(colour));
    const choice = free.length > 0 ? free : CLUSTER_COLOURS;
    colours.set(head, choice[colours.size % choice.length]);
  }
  return colours;
}

class MapPainter {
  constructor(canvas, names) {
    Object.assign(this, {canvas, names, pen: canvas.getContext('2d'), zoom: d3.zoomIdentity});
    // A plain turn of the wheel is left to scroll the page.
    const zoom = d3.zoom()
                     .scaleExtent([1, 60])
                     .filter(() => d3.event.type === 'wheel' ? d3.event.ctrlKey : !d3.event.button)
                     .wheelDelta(() => -Math.sign(d3.event.deltaY) / 4)
                     .on('zoom', () => {
                       this.zoom = d3.event.transform;
                       this.paint();
                     });
    d3.select(canvas)
        .call(zoom)
        .on('mousemove', () => this.onPoint(this.nodeAt(d3.mouse(canvas))))
        .on('mouseleave', () => this.onPoint(this.focus))
        .on('click', () => this.onClick(this.nodeAt(d3.mouse(canvas))));
    window.addEventListener('resize', () => this.paint());
  }

  setView(view, places = this.places) {
    Object.assign(this, {view, places, colours: clusterColours(view), crossings: new Map()});
    for (const {path} of view.pairs) {
      for (const key of d3.pairs(path, linkKey))
        this.crossings.set(key, (this.crossings.get(key) || 0) + 1);
    }
  }

  nodeAt([x, y]) {
    const distances = this.points.map(point => Math.hypot(point[0] - x, point[1] - y));
    const nearest = d3.scan(distances);
    return distances[nearest] < 16 ? nearest : undefined;
  }

  paint() {
    const {clientWidth: width, clientHeight: height} = this.canvas;
    Object.assign(
        this.canvas, {width: width * devicePixelRatio, height: height * devicePixelRatio});
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.fit(width, height);

    this.paintLinks();
    if (this.pair) {
      const thickness = Math.max(this.unit, 0.7);
      this.stroke(this.pair.path, '#fff', 9 * thickness);
      this.stroke(this.pair.path, styled('taken'), 6 * thickness);
      this.stroke(this.pair.shortest, '#fff', 4.5 * thickness, [7, 7]);
      this.stroke(this.pair.shortest, styled('shortest'), 3 * thickness, [7, 7]);
    }
    this.paintNodes();
    this.paintNames(width, height);
  }

  // Sets `points`, and the `unit` of all sizes, which is less where the nodes are crowded.
  fit(width, height) {
    const margin = 40;
    const [[left, right], [top, bottom]] =
        [0, 1].map(axis => d3.extent(this.places, place => place[axis]));
    const scale = Math.min(
        (width - 2 * margin) / (right - left || 1e-9),
        (height - 2 * margin) / (bottom - top || 1e-9));
    this.points = this.places.map(([x, y]) => this.zoom.apply([
      width / 2 + (x - (left + right) / 2) * scale,
      height / 2 + (y - (top + bottom) / 2) * scale,
    ]));
    const room = Math.sqrt(Math.min(width, height) ** 2 / this.places.length) * this.zoom.k;
    this.unit = Math.min(1, Math.max(room / 60, 0.15));
  }

  stroke(nodes, colour, width, dashes = []) {
    const pen = Object.assign(this.pen, {strokeStyle: colour, lineWidth: width, lineJoin: 'round'});
    pen.setLineDash(dashes);
    pen.beginPath();
    for (const node of nodes) pen.lineTo(...this.points[node]);
    pen.stroke();
  }

  paintLinks() {
    const most = d3.max([...this.crossings.values()]) || 1;
    const [colour, down] = [styled('link'), styled('down')];
    const least = this.view.links.length > 2000 && this.zoom.k < 3 ? 0.25 : 1;
    for (const [a, b, works] of this.view.links) {
      const share = (this.crossings.get(linkKey(a, b)) || 0) / most;
      this.pen.globalAlpha = works ? Math.min(least + 2 * share, 1) : 1;
      if (works) this.stroke([a, b], colour, Math.max(this.unit, 0.6) * (1 + 4 * share));
      if (!works) this.stroke([a, b], down, 1.5, [2, 4]);
    }
    this.pen.globalAlpha = 1;
  }

  paintNodes() {
    const {pen, view: {nodes}} = this;
    const most = d3.max(nodes, node => node.load) || 1;
    const [plain, down, ink] = ['node', 'down', 'ink'].map(styled);
    this.radii =
        nodes.map(({load}) => 5 * this.unit + (3 + 6 * this.unit) * Math.sqrt(load / most));
    pen.setLineDash([]);
    nodes.forEach(({runs, head}, node) => {
      const [[x, y], radius] = [this.points[node], this.radii[node]];
      const isMarked = this.marked().includes(node);
      pen.beginPath();
      if (head === node) pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
      if (head !== node) pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fillStyle = runs ? this.colours.get(head) || plain : '#fff';
      pen.strokeStyle = isMarked ? ink : runs ? '#fff' : down;
      pen.lineWidth = isMarked ? 2.5 : 1.5 * this.unit;
      pen.fill();
      pen.stroke();
    });
  }

  marked() {
    const ends = this.pair ? [this.pair.from, this.pair.to] : [];
    return this.focus === undefined ? ends : [this.focus, ...ends];
  }

  // The marked nodes have theirs in any case. The others do where few are in sight and there is
  // room.
  paintNames(width, height) {
    const inSight = d3.range(this.names.length).filter(node => {
      const [x, y] = this.points[node];
      return x >= 0 && x <= width && y >= 0 && y <= height;
    });
    const marked = this.marked().filter(node => inSight.includes(node));
    const pen = Object.assign(
        this.pen,
        {fillStyle: styled('ink'), strokeStyle: '#fff', lineWidth: 4, textAlign: 'center'});
    const taken = [];
    for (const node of new Set([...marked, ...inSight.length <= MOST_NAMED_NODES ? inSight : []])) {
      pen.font = `${marked.includes(node) ? 'bold' : ''} 13px system-ui, sans-serif`;
      const half = pen.measureText(this.names[node]).width / 2;
      const x = Math.min(Math.max(this.points[node][0], half + 2), width - half - 2);
      const y = this.points[node][1] - this.radii[node] - 5;
      const hides = other =>
          Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 14;
      if (!marked.includes(node) && taken.some(hides)) continue;
      taken.push({x, y, half});
      pen.strokeText(this.names[node], x, y);
      pen.fillText(this.names[node], x, y);
    }
  }
}
