cmake_minimum_required(VERSION 3.18...3.30)
project(spc_gpu LANGUAGES CXX)

if(MSVC OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "spc-gpu needs GCC or Clang: its kernels use their vector extensions. "
    "On Windows, set CXX=clang++ and CMAKE_GENERATOR=Ninja.")
endif()
if(WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  message(FATAL_ERROR "GCC misaligns AVX variables on Windows: use Clang")
endif()
set(CMAKE_CXX_STANDARD 17)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(Threads REQUIRED)
find_package(nanobind CONFIG REQUIRED)

set(cpu kernels/cpu)
nanobind_add_module(core NOMINSIZE STABLE_ABI
  ${cpu}/bindings/module.cpp ${cpu}/bindings/bind_graphs.cpp ${cpu}/bindings/bind_search.cpp
  ${cpu}/bindings/bind_cluster.cpp ${cpu}/bindings/bind_sweeps.cpp
  ${cpu}/targets/target.cpp ${cpu}/targets/target_portable.cpp)
target_link_libraries(core PRIVATE Threads::Threads)
# A fused multiply-add would round differently from the other engines.
target_compile_options(core PRIVATE -ffp-contract=off -fno-math-errno -fno-strict-aliasing)

if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  # MATLAB puts its own old libstdc++ first on the library path of the programs that it starts.
  target_link_options(core PRIVATE -static-libstdc++ -static-libgcc
    "-Wl,--version-script=${CMAKE_SOURCE_DIR}/${cpu}/bindings/exports.map")
endif()

# Ask the compiler, since a Mac may build for its other processor.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" IS_X86)
if(IS_X86)
  target_sources(core PRIVATE ${cpu}/targets/target_avx2.cpp ${cpu}/targets/target_avx512.cpp)
  target_compile_definitions(core PRIVATE SPC_X86)
  set_source_files_properties(${cpu}/targets/target_avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2;-mbmi")
  set_source_files_properties(${cpu}/targets/target_avx512.cpp PROPERTIES
    COMPILE_OPTIONS "-mavx512f;-mavx512bw;-mavx512dq;-mavx512vl;-mbmi")
endif()

# Built files have a package of their own, so that the spc_gpu folder of a checkout, which
# shadows the installed one, still finds them.
install(TARGETS core LIBRARY DESTINATION _spc_gpu_kernels)
install(DIRECTORY kernels/common kernels/cuda DESTINATION _spc_gpu_kernels)
