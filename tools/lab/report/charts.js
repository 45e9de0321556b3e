// The kinds of chart that page.h lists, by Chart.js.
/* exported drawChart */

// Okabe and Ito's, which the colour-blind can tell apart.
const SERIES_COLOURS =
    ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#333333', '#8c6d31'];
// Lines that lie on each other still show.
const SERIES_DASHES = [[], [9, 5], [2, 4], [12, 4, 2, 4]];

const shortNumber = value => Number(value.toPrecision(3)).toLocaleString('en');
const LOG_TICKS = {
  callback: value => /^1e/.test(value.toExponential(0)) ? shortNumber(value) : null
};
const axis = (text, more) => ({title: {display: true, text}, ...more});

function barChart({series, x_title}) {
  const bars = {grouped: false, maxBarThickness: 30};
  const ranges = {...bars, barThickness: 2, backgroundColor: '#1d2733'};
  return {
    type: 'bar',
    data: {
      labels: series.map(({name, points}) => `${name}: ${shortNumber(points[0])}`),
      datasets: [
        {...ranges, label: 'range', data: series.map(({points}) => points.slice(1))},
        {
          ...bars,
          label: 'median',
          data: series.map(({points}) => points[0]),
          backgroundColor: series.map((_, index) => index === 0 ? '#56b4e9' : '#c3cad4'),
        },
      ],
    },
    options: {indexAxis: 'y', scales: {x: axis(x_title)}, plugins: {legend: {display: false}}},
  };
}

function pointChart({kind, series, x_title, y_title, is_logarithmic}) {
  const isShare = kind === 'steps';
  const right = d3.max(series, ({points}) => d3.max(points, point => point[0]));
  const left = d3.min(series, ({points}) => d3.min(points, point => point[0]));
  const end = right + (right > left ? (right - left) / 20 : Math.max(right, 1) / 10);
  // Some are a hundred times the others, where protocols are compared.
  const isWide = isShare && left > 0 && right > 50 * left;
  const datasets =
      series.map(({name, points}, index) => ({
                   label: name,
                   // A share stays where it has got to.
                   data: (isShare ? [...points, [end, points[points.length - 1][1]]] : points)
                             .map(([x, y]) => ({x, y})),
                   showLine: kind !== 'dots',
                   stepped: isShare,
                   pointRadius: isShare || (kind === 'lines' && points.length > 20) ? 0 : 3,
                   borderWidth: kind === 'dots' ? 0 : 2,
                   borderDash: SERIES_DASHES[index % SERIES_DASHES.length],
                   borderColor: SERIES_COLOURS[index % SERIES_COLOURS.length],
                   backgroundColor: SERIES_COLOURS[index % SERIES_COLOURS.length],
                   clip: false,
                 }));
  return {
    type: 'scatter',
    data: {datasets},
    options: {
      interaction: {mode: 'nearest', intersect: false},
      scales: {
        x: axis(x_title, {
          type: isWide || is_logarithmic ? 'logarithmic' : 'linear',
          max: isShare ? end : undefined,
          ticks: {maxRotation: 0, includeBounds: false, ...(is_logarithmic && LOG_TICKS)},
        }),
        y: axis(
            y_title,
            is_logarithmic ? {type: 'logarithmic', ticks: LOG_TICKS} :
                             {min: 0, max: isShare ? 100 : undefined}),
      },
      plugins: {
        legend: {
          display: series.length > 1,
          labels: {boxHeight: kind === 'dots' ? 8 : 0, boxWidth: kind === 'dots' ? 8 : 22}
        }
      },
    },
  };
}

function drawChart(canvas, chart) {
  const isBars = chart.kind === 'bars';
  const config = isBars ? barChart(chart) : pointChart(chart);
  Object.assign(config.options, {animation: false, maintainAspectRatio: false, locale: 'en'});
  if (isBars) canvas.parentNode.style.height = `${70 + 40 * chart.series.length}px`;
  return new Chart(canvas, config);
}
