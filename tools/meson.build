if get_option('programs')
  command_dep = declare_dependency(
    link_with: static_library('command',
      'command/command.cc',
      'command/man_page.cc',
      'command/output.cc',
      'command/output_file.cc',
      'command/ssh_login.cc',
      override_options: lightly_optimised, dependencies: [linux_dep, dependency('CLI11')]),
    dependencies: linux_dep)
  subdir('daemon')
  subdir('cli')
endif
subdir('lab')
