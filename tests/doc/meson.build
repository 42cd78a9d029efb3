options_page = executable('options_page', 'options_page.c', dependencies: internal_dep)
test('options page', find_program('up-to-date'), args: [options_page, files('../../doc/options.md')], suite: 'doc')
