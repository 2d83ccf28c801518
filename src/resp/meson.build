resp_sources = files(
  'parser.cpp',
  'writer.cpp',
)
