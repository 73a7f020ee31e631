project(
  'ppdna',
  'c',
  'cython',
  version: '0.1.0',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
libm = cc.find_library('m', required: false)

# Never -ffast-math: it would set flush-to-zero for the whole process. These flags are enough for
# the compiler to vectorize sums and selects, and to fuse multiply-adds.
loop_flags = cc.get_supported_arguments(
  '-fopenmp-simd',
  '-fno-trapping-math',
  '-fno-math-errno',
  '-ffp-contract=fast',
)

# The hot loops are built once for each instruction set, and one is chosen at import.
instruction_sets = {'baseline': []}
dispatch_flags = []
if host_machine.cpu_family() == 'x86_64' and cc.get_argument_syntax() == 'gcc'
  instruction_sets += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': [
      '-mavx512f',
      '-mavx512dq',
      '-mavx512vl',
      '-mavx512bw',
      '-mfma',
      '-mprefer-vector-width=512',
    ],
  }
  dispatch_flags += '-DPPDNA_HAVE_X86_SETS'
endif

loops = []
foreach name, flags : instruction_sets
  loops += static_library(
    'loops_' + name,
    'csrc/simd/table.c',
    c_args: loop_flags + flags + ['-DINSTRUCTION_SET=' + name],
    gnu_symbol_visibility: 'hidden',
    pic: true,
  )
endforeach

checked = get_option('bounds_checks') ? 'True' : 'False'
py.extension_module(
  '_kernels',
  ['csrc/_kernels.pyx', 'csrc/simd/dispatch.c'],
  cython_args: [
    '--module-name=ppdna._kernels',
    '-X',
    'language_level=3,cdivision=True,wraparound=False,auto_pickle=False',
    '-X',
    'boundscheck=@0@,initializedcheck=@0@'.format(checked),
  ],
  c_args: dispatch_flags + cc.get_supported_arguments('-fno-trapping-math', '-fno-math-errno'),
  include_directories: 'csrc',
  link_with: loops,
  dependencies: libm,
  subdir: 'ppdna',
  install: true,
)

install_subdir(
  'ppdna',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: ['__pycache__', '_design/__pycache__'],
)
