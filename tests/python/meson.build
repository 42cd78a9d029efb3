with_python = find_program('with-python')
python_env = test_env
python_env.prepend('PYTHONPATH', python_package_path)

test('package', with_python, args: ['scipy', '0', files('test_package.py')], depends: python_package,
  env: python_env, suite: 'python', timeout: 120)
test('example', with_python, args: ['scipy', '0', files('../../examples/clients/compare_scipy.py'), '10'],
  depends: python_package, env: python_env, suite: 'python', timeout: 120)
if have_mpi
  test('package on 3', with_python, args: ['scipy,mpi4py', '3', files('test_ranks.py')], depends: python_package,
    env: python_env, suite: 'python', timeout: 120)
endif
test('wheel', find_program('wheel'), env: test_env, suite: ['python', 'slow'], timeout: 1800)
