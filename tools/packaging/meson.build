# What is installed beside the programs.
foreach unit : ['hopstack.service', 'hopstack-firewall.service', 'hopstack-nics.service']
  configure_file(input: unit + '.in', output: unit, install_dir: get_option('systemd_unit_dir'),
    configuration: {'bindir': get_option('prefix') / get_option('bindir'),
                    'sbindir': get_option('prefix') / get_option('sbindir')})
endforeach
install_data('hopstack.yaml', install_dir: get_option('datadir') / 'hopstack')

if meson.can_run_host_binaries()
  # hopstack asks hopstack-lab for the commands that it hands over.
  foreach program : [[hopstack, '1'], [hopstack_lab, '1'], [hopstackd, '8']]
    name = program[0].name()
    custom_target(output: name + '.' + program[1], command: [program[0], '--man-page'],
      depends: hopstack_lab, capture: true, install: true,
      install_dir: get_option('mandir') / 'man' + program[1])
    custom_target(output: name, command: [program[0], '--completion'], depends: hopstack_lab,
      capture: true, install: true, install_dir: get_option('datadir') / 'bash-completion/completions')
  endforeach
endif

lowdown = find_program('lowdown', required: false)
if lowdown.found()
  custom_target(input: '../../docs/configuration.md', output: 'hopstack.yaml.5',
    command: [lowdown, '-s', '-Tman', '--out-no-smarty', '--nroff-nolinks', '-M', 'title=HOPSTACK.YAML', '-M', 'section=5',
      '-M', 'date=', '-M', 'source=Hopstack ' + meson.project_version(), '@INPUT@'],
    capture: true, install: true, install_dir: get_option('mandir') / 'man5')
endif

install_data('hopstack.lua', install_dir: get_option('datadir') / 'hopstack')
foreach name : wire_protos + ['management']
  install_data('../../proto' / name + '.proto', install_dir: get_option('datadir') / 'hopstack/proto')
endforeach
