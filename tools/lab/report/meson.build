# The page's files and its two libraries, each as a string for page.cc.
page_parts = []
foreach file : ['page.html', 'page.css', 'page.js', 'charts.js', 'layout.js', 'map.js', 'painter.js',
                get_option('d3'), get_option('chart_js')]
  page_parts += custom_target(input: file, output: '@PLAINNAME@.inc', capture: true,
    command: as_string_literal)
endforeach
report_sources = [files('bench_page.cc', 'drill_page.cc', 'mesh_page.cc', 'page.cc', 'sim_page.cc'), page_parts]
