// Fills the page from its content, which page.cc has written. Names are only ever set as text.
/* global drawChart, MeshMap */

function addSection(parent, title) {
  const section = d3.select(parent).append('section');
  section.append('h2').text(title);
  return section;
}

function drawTable(parent, {title, columns}) {
  const table = addSection(parent, title).append('div').classed('scrolls', true).append('table');
  const addRow = (tag, textOf) => table.append('tr')
                                      .selectAll(tag)
                                      .data(columns)
                                      .join(tag)
                                      .classed('number', column => column.is_number)
                                      .text(textOf);
  addRow('th', column => column.key.replace(/_/g, ' '));
  columns[0].cells.forEach((_, row) => addRow('td', column => column.cells[row]));
}

function drawPage(content) {
  document.title = content.title;
  d3.select('h1').text(content.title);
  d3.select('#notes').selectAll('p').data(content.notes).join('p').text(note => note);
  d3.select('footer').text(`Written by Hopstack ${content.version}, with D3 and Chart.js.`);

  // A first table that is short sums the page up.
  content.tables.forEach((table, index) => {
    const sumsUp = index === 0 && table.columns[0].cells.length <= 8;
    drawTable(sumsUp ? '#summary' : '#tables', table);
  });
  for (const chart of content.charts) {
    const plot = addSection('#charts', chart.title).append('div').classed('plot', true);
    drawChart(
        plot.append('canvas').attr('role', 'img').attr('aria-label', chart.title).node(), chart);
  }
  if (content.map) window.meshMap = new MeshMap(content.map);
  document.body.dataset.state = 'drawn';
}

drawPage(JSON.parse(document.getElementById('content').textContent));
