// The map of a mesh, and the controls that choose what it shows. It is given `names` by node, and
// `views`, one for each protocol:
//   nodes  {runs, head, load, position}
//   links  [node, node, works]
//   pairs  {from, to, path, shortest, stretch}, with an empty path where nothing has arrived
/* global layOut, MapPainter */
/* exported MeshMap */

const counted = (count, noun) => `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

// Those that are lost come first, then the worst, then the longest.
function byInterest(a, b) {
  const badness = pair => pair.path.length > 0 ? pair.stretch : Number.MAX_VALUE;
  return badness(b) - badness(a) || b.shortest.length - a.shortest.length;
}

class MeshMap {
  constructor({names, views}) {
    this.names = names;
    d3.select('#map').attr('hidden', null);
    d3.select('#map .frame').classed('large', names.length > 60);
    this.painter = new MapPainter(d3.select('#map canvas').node(), names);
    this.painter.onPoint = node => this.describe(node);
    this.painter.onClick = node => this.focusOn(node);

    d3.select('#protocols')
        .attr('hidden', views.length > 1 ? null : '')
        .selectAll('button')
        .data(views)
        .join('button')
        .text(view => view.protocol)
        .on('click', view => this.show(view));
    d3.select('#pair').on('change', () => this.choose(this.listed[d3.event.target.selectedIndex]));
    d3.select('#find').on('input', () => {
      const wanted = d3.event.target.value.trim().toLowerCase();
      const node = names.findIndex(name => name.toLowerCase() === wanted);
      this.focusOn(node < 0 ? undefined : node, /* isTyped= */ true);
    });
    this.show(views[0]);
  }

  show(view) {
    // The nodes stay where they are, unless they have moved in the mesh.
    const isPlaced = this.view && !view.nodes.every(node => node.position);
    this.view = view;
    d3.selectAll('#protocols button').attr('aria-pressed', other => other === view);
    d3.select('#legend-heads').property('hidden', view.nodes.every(node => node.head === null));
    d3.select('#legend-down').property('hidden', view.links.every(link => link[2]));
    this.painter.setView(view, isPlaced ? undefined : layOut(view));
    this.listPairs();
  }

  focusOn(node, isTyped) {
    this.focus = this.painter.focus = node;
    if (!isTyped) d3.select('#find').property('value', node === undefined ? '' : this.names[node]);
    this.describe(node);
    this.listPairs();
  }

  // The pair that was chosen stays so, which lets protocols be compared on it.
  listPairs() {
    const isWanted = ({from, to, path}) =>
        this.focus === undefined || [from, to, ...path].includes(this.focus);
    this.listed = this.view.pairs.filter(isWanted).sort(byInterest);
    const kept = this.listed.findIndex(
        ({from, to}) => this.pair && from === this.pair.from && to === this.pair.to);
    const verdict = pair => pair.path.length > 0 ? `stretch ${pair.stretch.toFixed(2)}` : 'lost';
    const choice = d3.select('#pair').property('disabled', this.listed.length === 0);
    choice.selectAll('option')
        .data(this.listed)
        .join('option')
        .text(pair => `${this.names[pair.from]} → ${this.names[pair.to]}: ${verdict(pair)}`);
    choice.property('selectedIndex', Math.max(kept, 0));
    this.choose(this.listed[Math.max(kept, 0)]);
  }

  choose(pair) {
    this.pair = this.painter.pair = pair;
    const spelt = (title, path) => `${title}, ${counted(path.length - 1, 'hop')}: ${
        path.map(node => this.names[node]).join(' › ')}`;
    const lines = !pair ? ['No pair has been followed here.'] : [
      pair.path.length > 0 ? spelt('Taken', pair.path) : 'Nothing has arrived.',
      pair.stretch === 1 ? 'No path is shorter.' : spelt('Shortest', pair.shortest),
    ];
    d3.select('#paths').selectAll('p').data(lines).join('p').text(line => line);
    this.painter.paint();
  }

  describe(index) {
    const tip = d3.select('#tip').property('hidden', index === undefined);
    if (index === undefined) return;
    const {runs, head, load} = this.view.nodes[index];
    const facts = [runs ? `${counted(load, 'data frame')} sent` : 'stopped'];
    if (head !== null)
      facts.push(head === index ? 'head' : `in the cluster of ${this.names[head]}`);
    tip.text(`${this.names[index]}: ${facts.join(', ')}`);
  }
}
