# The Fortran module under the name of its pkg-config file. Meson asks CMake for that name when pkg-config
# does not know it, and looks for a target of the same name.
include("${CMAKE_CURRENT_LIST_DIR}/../twolevel/twolevel-config.cmake")
if(NOT TARGET twolevel-fortran)
  add_library(twolevel-fortran INTERFACE IMPORTED)
  set_target_properties(twolevel-fortran PROPERTIES INTERFACE_LINK_LIBRARIES twolevel::fortran)
endif()
