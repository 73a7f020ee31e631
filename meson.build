project(
  'ppdna',
  'c',
  'cython',
  # The package states its version, so that importing it needs no installed metadata.
  version: run_command(
    find_program('python3'),
    '-c',
    'import re, sys; print(re.findall("__version__ = .(.+).", open(sys.argv[1]).read())[0])',
    files('ppdna/__init__.py'),
    check: true,
  ).stdout().strip(),
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: [
    'buildtype=release',
    'c_std=c11',
    # The stable ABI makes each call into the extension dearer: see docs/development.md.
    'python.allow_limited_api=false',
  ],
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

# Python's raw allocator is in the stable ABI only from 3.13.
allocator_flags = []
if get_option('python.allow_limited_api')
  allocator_flags += ['-DPyMem_RawMalloc=malloc', '-DPyMem_RawFree=free']
endif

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
  c_args: [
    dispatch_flags,
    allocator_flags,
    cc.get_supported_arguments('-fno-trapping-math', '-fno-math-errno'),
    # A short sparse loop that straddles two cache lines runs slower.
    cc.get_supported_arguments('-falign-loops=64'),
  ],
  include_directories: 'csrc',
  link_with: loops,
  dependencies: libm,
  limited_api: '3.11',
  subdir: 'ppdna',
  install: true,
)

install_subdir(
  'ppdna',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: ['__pycache__', '_design/__pycache__'],
  # An extension that was copied into the checkout must not replace the one just built.
  exclude_files: ['_kernels' + py.get_variable('EXT_SUFFIX', '.pyd'), '_kernels.abi3.so'],
)
