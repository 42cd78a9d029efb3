# find_package(twolevel [COMPONENTS fortran]) defines twolevel::twolevel and, if the Fortran module is
# installed, twolevel::fortran. Both carry the flags of the MPI that the library was built on.
foreach(_twolevel_part twolevel fortran)
  include("${CMAKE_CURRENT_LIST_DIR}/${_twolevel_part}-target.cmake" OPTIONAL)
endforeach()

foreach(_twolevel_part IN LISTS twolevel_FIND_COMPONENTS)
  if(TARGET twolevel::${_twolevel_part})
    set(twolevel_${_twolevel_part}_FOUND TRUE)
  elseif(twolevel_FIND_REQUIRED_${_twolevel_part})
    set(twolevel_FOUND FALSE)
    set(twolevel_NOT_FOUND_MESSAGE "This installation has no component '${_twolevel_part}'.")
  endif()
endforeach()
unset(_twolevel_part)
