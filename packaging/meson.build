# What `meson install` lays down beside the binary.
prefix = get_option('prefix')
settings_directory = prefix / get_option('sysconfdir') / 'shoal'
values = {
  'bindir': prefix / get_option('bindir'),
  'settingsdir': settings_directory,
  'docdir': prefix / get_option('datadir') / 'doc/shoal',
  'version': meson.project_version(),
}

# systemd looks under lib/ on every architecture, whatever libdir is.
configure_file(input: 'shoal.service.in', output: 'shoal.service', configuration: values,
  install_dir: 'lib/systemd/system')
configure_file(input: 'shoal.tmpfiles.in', output: 'shoal.tmpfiles', configuration: values)
install_data(meson.current_build_dir() / 'shoal.tmpfiles', rename: 'shoal.conf', install_dir: 'lib/tmpfiles.d')
install_data('shoal.sysusers', rename: 'shoal.conf', install_dir: 'lib/sysusers.d')
install_man(configure_file(input: 'shoal.1.in', output: 'shoal.1', configuration: values))
install_subdir(meson.project_source_root() / 'docs', strip_directory: true, install_dir: values['docdir'])

install_data('shoal.conf', install_dir: values['docdir'] / 'examples')
meson.add_install_script('install-settings', files('shoal.conf'), settings_directory)
