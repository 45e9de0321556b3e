// Where a map's nodes lie: where the rig has put them, or else where D3's forces leave them.
/* exported layOut */

const LINK_LENGTH = 30;

// By node, for those that are connected to `start`. The farthest come last.
function hopsFrom(start, neighbours) {
  const hops = new Map([[start, 0]]);
  for (const [node, count] of hops) {
    for (const next of neighbours[node]) {
      if (!hops.has(next)) hops.set(next, count + 1);
    }
  }
  return hops;
}

// Forces that start from chance leave a large mesh folded. So each node starts by its distances
// from two opposite ends of the mesh, and from two more that are far from both.
function unfold(start, neighbours, points) {
  const members = [...hopsFrom(start, neighbours).keys()];
  const fromBest = score =>
      hopsFrom(members[d3.scan(members, (a, b) => score(b) - score(a))], neighbours);
  const west = hopsFrom(members[members.length - 1], neighbours);
  const east = fromBest(node => west.get(node));
  const north = fromBest(node => Math.min(west.get(node), east.get(node)));
  const south = fromBest(node => Math.min(west.get(node), east.get(node)) + north.get(node));
  for (const node of members) {
    points[node] = {
      x: (west.get(node) - east.get(node) + Math.cos(node) + 3 * Math.cos(start)) * LINK_LENGTH / 2,
      y: (north.get(node) - south.get(node) + Math.sin(node) + 3 * Math.sin(start)) * LINK_LENGTH /
          2,
    };
  }
}

// Turned so that its longest extent lies across the page.
function turnedFlat(points) {
  const [x, y] = ['x', 'y'].map(axis => d3.mean(points, point => point[axis]));
  const angle = Math.atan2(
                    2 * d3.sum(points, point => (point.x - x) * (point.y - y)),
                    d3.sum(points, point => (point.x - x) ** 2 - (point.y - y) ** 2)) /
      2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return points.map(point => [point.x * cos + point.y * sin, point.y * cos - point.x * sin]);
}

// Returns [x, y] for each node.
function layOut({nodes, links}) {
  if (nodes.every(node => node.position)) return nodes.map(({position: [x, y]}) => [x, -y]);

  const neighbours = nodes.map(() => []);
  for (const [a, b] of links) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  const points = new Array(nodes.length);
  nodes.forEach((_, node) => points[node] || unfold(node, neighbours, points));

  const ticks = nodes.length < 500 ? 300 : nodes.length < 3000 ? 120 : 50;
  const springs = d3.forceLink(links.map(([source, target]) => ({source, target})));
  d3.forceSimulation(points)
      .alphaDecay(1 - 0.001 ** (1 / ticks))
      .force('links', springs.distance(LINK_LENGTH).iterations(2))
      .force('spread', d3.forceManyBody().strength(nodes.length < 100 ? -120 : -30))
      .force('x', d3.forceX().strength(0.01))
      .force('y', d3.forceY().strength(0.02))
      .stop()
      .tick(ticks);
  return turnedFlat(points);
}
