! The tests are compiled twice, with -DIS_COMPLEX=0 and 1. OTHER is the type that the handle does not have.
#if IS_COMPLEX
#define SCALAR complex(8)
#define OTHER real(8)
#define NUMBER(x, y) cmplx(x, y, 8)
#define CONJUGATE(x) conjg(x)
#define REQUEST_TYPE tl_complex_request
#define OTHER_REQUEST_TYPE tl_request
#define LOCAL_SOLVER_TYPE tl_complex_local_solver
#define EIGENSOLVER_TYPE tl_complex_eigensolver
#define EIGENPROBLEM_TYPE tl_complex_eigenproblem
#else
#define SCALAR real(8)
#define OTHER complex(8)
#define NUMBER(x, y) real(x, 8)
#define CONJUGATE(x) (x)
#define REQUEST_TYPE tl_request
#define OTHER_REQUEST_TYPE tl_complex_request
#define LOCAL_SOLVER_TYPE tl_local_solver
#define EIGENSOLVER_TYPE tl_eigensolver
#define EIGENPROBLEM_TYPE tl_eigenproblem
#endif
