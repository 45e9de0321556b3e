subdir('mesh')
subdir('config')
subdir('host')
if get_option('programs')
  subdir('api')
endif
