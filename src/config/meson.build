config_sources = files(
  'codecs.cpp',
  'command_line.cpp',
  'configuration.cpp',
  'files.cpp',
  'foreign.cpp',
  'loader.cpp',
  'machine.cpp',
  'manual.cpp',
  'rewrite.cpp',
  'special_codecs.cpp',
  'syntax.cpp',
  'table.cpp',
)
