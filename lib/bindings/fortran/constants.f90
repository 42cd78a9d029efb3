    ! ---- Constants, as in twolevel.h ----

    integer, parameter, public :: TL_OK = 0, TL_ERR_ARGUMENT = 1, TL_ERR_OPTION = 2, TL_ERR_STATE = 3, &
        TL_ERR_MATRIX = 4, TL_ERR_VALUE = 5, TL_ERR_MEMORY = 6, TL_ERR_SINGULAR = 7, &
        TL_ERR_UNSUPPORTED = 8, TL_ERR_CALLBACK = 9, TL_NOT_CONVERGED = 10, TL_INTERRUPTED = 11

    ! Flags: add them, or join them with ior. The arrays' types set the first four of a matrix.
    integer, parameter, public :: TL_COMPLEX = 1, TL_ONE_BASED = 2, TL_ROW_START_64 = 4, TL_COLUMN_64 = 8, &
        TL_SYMMETRIC_HALF = 16, TL_HERMITIAN_HALF = 32, TL_BLOCKS = 64, TL_BLOCKS_BY_COLUMNS = 128, &
        TL_LOCAL_COLUMNS = 256, TL_SHARED_ROWS = 512, TL_EXACT_NULL = 1024, &
        TL_THREAD_SAFE = 2048, TL_INEXACT = 4096, TL_LABEL_COLUMNS = 8192, &
        TL_ELEMENTS = 16384, TL_ELEMENTS_BY_COLUMNS = 32768

    integer, parameter, public :: TL_PLAIN = 0, TL_TRANSPOSE = 1, TL_ADJOINT = 2
    integer, parameter, public :: TL_SINGULAR_VECTORS = 0, TL_PENCIL = 1

    ! Fortran ignores case, and the subroutine tl_multiply has the name of C's TL_MULTIPLY.
    integer, parameter, public :: TL_DONE = 0, TL_MULTIPLY_REQUEST = 1, TL_PRECONDITION = 2, TL_CHECK = 3

    integer, parameter, public :: TL_ABOUT_NOTHING = 0, TL_ABOUT_ROW = 1, TL_ABOUT_COLUMN = 2, &
        TL_ABOUT_LOCAL_ROW = 3, TL_ABOUT_VECTOR = 4, TL_ABOUT_HALF = 5
