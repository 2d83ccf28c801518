project('shoal', 'cpp',
  version: '0.1.0',
  meson_version: '>=1.0.0',
  default_options: ['cpp_std=c++20', 'buildtype=release', 'b_ndebug=if-release', 'warning_level=2', 'werror=true'])

cpp = meson.get_compiler('cpp')
# Command rows and option structs name only the fields that differ from their defaults.
add_project_arguments('-Wno-missing-field-initializers', '-Wshadow', language: 'cpp')
add_project_arguments('-DSHOAL_VERSION="@0@"'.format(meson.project_version()), language: 'cpp')

dependencies = [
  dependency('threads'),
  dependency('liburing', version: '>=2.3'),
  dependency('libxxhash'),
  dependency('fmt'),
  dependency('boost', modules: ['program_options']),
  dependency('liblzf'),
  dependency('openssl'),
  dependency('libsystemd'),
  dependency('lua5.1-c++'),
]
# Sanitizers bring their own allocator.
if get_option('b_sanitize') == 'none'
  dependencies += declare_dependency(dependencies: cpp.find_library('mimalloc'), compile_args: '-DSHOAL_MIMALLOC')
endif

sources = files(run_command('find', 'src', '-name', '*.cpp', '!', '-name', 'main.cpp', check: true).stdout().split())
headers = include_directories('include')
core = static_library('shoal', sources, include_directories: headers, dependencies: dependencies, pic: false)
# Whole, because command families register themselves and nothing else names them.
shoal_dep = declare_dependency(link_whole: core, include_directories: headers, dependencies: dependencies)

if import('fs').exists('src/main.cpp')
  shoal = executable('shoal', 'src/main.cpp', dependencies: shoal_dep, install: true)
endif

if get_option('tests')
  unit_sources = files(run_command('find', 'tests/unit', '-name', '*.cpp', check: true).stdout().split())
  test('unit', executable('unit-tests', unit_sources, dependencies: [shoal_dep, dependency('doctest')],
    include_directories: 'tests/unit', build_by_default: false, override_options: ['optimization=0']))
endif
