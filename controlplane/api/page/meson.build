# The status page's files, each as a string for status_page.cc.
status_page_parts = []
foreach file : ['status.html', 'status.css', 'status.js', get_option('d3')]
  status_page_parts += custom_target(input: file, output: '@PLAINNAME@.inc', capture: true,
    command: as_string_literal)
endforeach
