// Draws state.json, and asks for it again and again. All that it holds is set as text.
'use strict';

const kRefreshMs = 2000;
const kLinkLength = 120;
const kMargin = 60;
const kLongestLabel = 16;
const kStateNames = {
  self: 'this home',
  reachable: 'reachable',
  unreachable: 'no answer',
  asked: 'asking',
};

function asRate(bits) {
  const [unit, size] = bits >= 1e9 ? ['G', 1e9] : bits >= 1e6 ? ['M', 1e6] : ['k', 1e3];
  return `${(bits / size).toFixed(bits < 10 * size ? 1 : 0)}\u00a0${unit}bit/s`;
}

function qualityOf(link) {
  if (link.loss >= 0.1 || link.round_trip_ms >= 200) return 'poor';
  return link.loss >= 0.02 || link.round_trip_ms + link.queue_ms >= 50 ? 'fair' : 'good';
}

// Each pair of nodes once, with the worse quality and the lower rate of its two directions and the
// sum of their traffic.
function joinDirections(map) {
  const nodes = new Map(map.nodes.map(node => [node.address, node]));
  const links = new Map();
  for (const one of map.links) {
    const ends = [one.from, one.to].sort();
    if (!ends.every(end => nodes.has(end))) continue;
    const [source, target] = ends.map(end => nodes.get(end));
    const link = links.get(ends.join()) ||
        {source, target, loss: 0, round_trip_ms: 0, bits: 0, rates: [], queue_ms: 0};
    link.loss = Math.max(link.loss, one.loss);
    link.round_trip_ms = Math.max(link.round_trip_ms, one.round_trip_ms);
    link.queue_ms = Math.max(link.queue_ms, one.queue_delay_ms);
    if (one.rate_bits_per_second > 0) link.rates.push(one.rate_bits_per_second);
    link.bits += one.bits_per_second;
    links.set(ends.join(), link);
  }
  return [...links.values()];
}

const nameOf = node => node.name || node.address;

// A cell is its text, or its text and its class.
function fillTable(id, headings, rows, whenEmpty) {
  const table = d3.select(`#${id} table`).text('');
  if (rows.length === 0) return table.append('caption').attr('class', 'note').text(whenEmpty);
  table.append('tr').selectAll('th').data(headings).join('th').text(heading => heading);
  return table.selectAll('.row')
      .data(rows)
      .join('tr')
      .selectAll('td')
      .data(row => row.map(cell => [].concat(cell)))
      .join('td')
      .text(cell => cell[0])
      .attr('class', cell => cell[1]);
}

const sentence = text => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

function showInternet({state, name, reason, families, resolver}) {
  const [text, mood] = {
    'own': ['The internet is up, through this home\u2019s own line.', 'good'],
    'shared': [`The internet is up, through ${name}.`, 'good'],
    'down': ['The internet is down.', 'poor'],
    '': ['This gateway does not look after the internet.', 'asked'],
  }[state];
  d3.select('#internet').text(text).attr('class', mood);
  const details = [
    reason,
    families.length === 1 && `it carries only ${families[0].replace('ip', 'IP')}`,
    resolver && `names are resolved by ${resolver}`,
  ];
  d3.select('#reason').text(details.filter(Boolean).map(sentence).join(' '));
}

// A warning ends with its remedy, after a semicolon.
function showWarnings(warnings) {
  const list =
      d3.select('#warnings').property('hidden', warnings.length === 0).select('ul').text('');
  for (const warning of warnings) {
    const end = warning.lastIndexOf('; ');
    const item = list.append('li').text(sentence(end < 0 ? warning : warning.slice(0, end)));
    if (end >= 0)
      item.append('span').attr('class', 'remedy').text(sentence(warning.slice(end + 2)));
  }
}

// A spring for each pair that is connected, as long as its path. Links alone let the map tangle.
function springsBetween(count, links) {
  const hops = d3.range(count).map(from => d3.range(count).map(to => from === to ? 0 : Infinity));
  for (const [from, to] of links) hops[from][to] = hops[to][from] = 1;
  for (const via of hops.keys()) {
    for (const row of hops)
      row.forEach((known, to) => row[to] = Math.min(known, row[via] + hops[via][to]));
  }
  return d3
      .cross(
          d3.range(count), d3.range(count),
          (source, target) => ({source, target, hops: hops[source][target]}))
      .filter(spring => spring.source < spring.target && spring.hops < Infinity);
}

function findPlaces(count, links) {
  const places = d3.range(count).map(() => ({}));
  d3.forceSimulation(places)
      .force(
          'springs',
          d3.forceLink(springsBetween(count, links))
              .distance(spring => spring.hops * kLinkLength)
              .strength(spring => Math.min(0.5, 4 / count) / spring.hops))
      .force('apart', d3.forceManyBody().strength(-300))
      .force('x', d3.forceX().strength(0.04))
      .force('y', d3.forceY().strength(0.08))
      .stop()
      .tick(300);
  return places;
}

let layout = {};

// Gives each node its place, and returns the box around them.
function layOut(nodes, links) {
  const pairs = links.map(link => [nodes.indexOf(link.source), nodes.indexOf(link.target)]);
  const shape = JSON.stringify([nodes.length, pairs]);
  if (shape !== layout.shape) layout = {shape, places: findPlaces(nodes.length, pairs)};
  nodes.forEach((node, index) => Object.assign(node, layout.places[index]));
  const [[left, width], [top, height]] = [['x', 320], ['y', 160]].map(([axis, least]) => {
    const [low, high] = d3.extent(nodes, node => node[axis]);
    const size = Math.max(high - low + 2 * kMargin, least);
    return [(low + high - size) / 2, size];
  });
  return [left, top, width, height];
}

function showMap(nodes, links) {
  const svg = d3.select('#map svg').text('').attr('viewBox', layOut(nodes, links).join(' '));
  for (const link of links) {
    svg.append('line')
        .attr('class', qualityOf(link))
        .attr('stroke-width', 2 + 1.5 * Math.log10(1 + link.bits / 1e5))
        .attr('x1', link.source.x)
        .attr('y1', link.source.y)
        .attr('x2', link.target.x)
        .attr('y2', link.target.y);
  }
  const label = (x, y, text) => svg.append('text').attr('x', x).attr('y', y).text(text);
  for (const {source, target, bits} of links) {
    label((source.x + target.x) / 2, (source.y + target.y) / 2 + 4, asRate(bits))
        .attr('class', 'rate');
  }
  for (const node of nodes) {
    const letters = [...nameOf(node)];
    svg.append('circle')
        .attr('class', node.state)
        .attr('cx', node.x)
        .attr('cy', node.y)
        .attr('r', 10);
    label(
        node.x, node.y - 16,
        letters.slice(0, kLongestLabel).join('') +
            (letters.length > kLongestLabel ? '\u2026' : ''));
  }
}

function show({status, devices: {devices}, map}) {
  const byName = (a, b) => a[0].localeCompare(b[0]);
  const links = joinDirections(map);
  document.title = `${status.name} \u2013 Hopstack`;
  d3.select('#name').text(status.name);
  d3.select('#open ul')
      .selectAll('li')
      .data(status.openings)
      .join('li')
      .text(one => sentence(one.text).replace(/^(Tcp|Udp)/, word => word.toLowerCase()));
  showInternet(status.internet);
  showWarnings(status.warnings);
  showMap(map.nodes, links);
  fillTable(
      'homes', ['Name', 'State', 'Addresses'],
      map.nodes
          .map(
              node =>
                  [nameOf(node), [kStateNames[node.state], node.state], node.prefixes.join(' ')])
          .sort(byName));
  fillTable(
      'links', ['Between', 'Quality', 'Loss', 'Delay', 'Rate', 'Traffic', 'Queue'],
      links
          .map(
              link => [
                  [link.source, link.target].map(nameOf).sort().join(' \u2013 '),
                  [qualityOf(link), qualityOf(link)], `${Math.round(100 * link.loss)}\u00a0%`,
                  `${link.round_trip_ms.toFixed(1)}\u00a0ms`,
                  link.rates.length > 0 ? asRate(Math.min(...link.rates)) : '\u2013',
                  asRate(link.bits), `${link.queue_ms.toFixed(1)}\u00a0ms`])
          .sort(byName),
      'This gateway has no neighbour. Look at its cables.');
  fillTable(
      'devices', ['Name', 'Address', 'MAC'],
      devices
          .map(
              one =>
                  [one.name || '(no name)', one.address + (one.fixed ? ' (fixed)' : ''), one.mac])
          .sort(byName),
      'No device has asked for an address.');
}

async function refresh() {
  let state = null;
  try {
    state = await (await fetch('state.json', {signal: AbortSignal.timeout(2 * kRefreshMs)})).json();
  } catch (error) {
    d3.select('#internet').text('The gateway does not answer.').attr('class', 'poor');
  }
  setTimeout(
      refresh,
      state !== null && state.map.nodes.some(node => node.state === 'asked') ? 500 : kRefreshMs);
  document.body.classList.toggle('stale', state === null);
  if (state !== null) show(state);
}

refresh();
