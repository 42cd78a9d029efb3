! Every public name of the released Fortran module, with every argument given by its released keyword.
module released_callbacks
    use twolevel
    implicit none
    integer :: factored = 0, eigenproblems = 0, last_iteration = -1

    ! Local solvers that leave x as it is, and eigen-solvers that return the operator's row sums.
    type, extends(tl_local_solver) :: identity
    contains
        procedure :: factor => factor_real, solve => solve_real
    end type
    type, extends(tl_complex_local_solver) :: complex_identity
    contains
        procedure :: factor => factor_complex, solve => solve_complex
    end type
    type, extends(tl_eigensolver) :: row_sums
    contains
        procedure :: solve => sums_real
    end type
    type, extends(tl_complex_eigensolver) :: complex_row_sums
    contains
        procedure :: solve => sums_complex
    end type

contains

    subroutine check(condition, what)
        logical, intent(in) :: condition
        character(*), intent(in) :: what
        if (.not. condition) error stop what
    end subroutine

    subroutine factor_real(self, row_start, column, value, stat)
        class(identity), intent(inout) :: self
        integer, intent(in) :: row_start(:), column(:)
        real(8), intent(in) :: value(:)
        integer, intent(out) :: stat
        if (row_start(1) == 1 .and. minval(column) == 1 .and. size(value) == size(column)) factored = factored + 1
        stat = TL_OK
    end subroutine

    subroutine factor_complex(self, row_start, column, value, stat)
        class(complex_identity), intent(inout) :: self
        integer, intent(in) :: row_start(:), column(:)
        complex(8), intent(in) :: value(:)
        integer, intent(out) :: stat
        if (row_start(1) == 1 .and. minval(column) == 1 .and. size(value) == size(column)) factored = factored + 1
        stat = TL_OK
    end subroutine

    subroutine solve_real(self, op, x, stat)
        class(identity), intent(inout) :: self
        integer, intent(in) :: op
        real(8), intent(inout) :: x(:, :)
        integer, intent(out) :: stat
        stat = TL_OK
    end subroutine

    subroutine solve_complex(self, op, x, stat)
        class(complex_identity), intent(inout) :: self
        integer, intent(in) :: op
        complex(8), intent(inout) :: x(:, :)
        integer, intent(out) :: stat
        stat = TL_OK
    end subroutine

    subroutine sums_real(self, problem, count, vectors, stat)
        class(row_sums), intent(inout) :: self
        type(tl_eigenproblem), intent(in) :: problem
        integer, intent(out) :: count
        real(8), intent(inout) :: vectors(:, :)
        integer, intent(out) :: stat
        real(8) :: ones(problem%columns, 1)
        ones = 1
        count = 1
        call problem%multiply(op=TL_PLAIN, x=ones, y=vectors(:, :1), stat=stat)
        if (problem%kind == TL_SINGULAR_VECTORS .and. problem%threshold > 0 .and. &
            all(shape(vectors) == [problem%rows, problem%max_vectors])) eigenproblems = eigenproblems + 1
    end subroutine

    subroutine sums_complex(self, problem, count, vectors, stat)
        class(complex_row_sums), intent(inout) :: self
        type(tl_complex_eigenproblem), intent(in) :: problem
        integer, intent(out) :: count
        complex(8), intent(inout) :: vectors(:, :)
        integer, intent(out) :: stat
        complex(8) :: ones(problem%columns, 1)
        ones = 1
        count = 1
        call problem%multiply(op=TL_PLAIN, x=ones, y=vectors(:, :1), stat=stat)
        if (problem%kind == TL_PENCIL .and. problem%shift > 0) eigenproblems = eigenproblems + 1
    end subroutine

    subroutine watch(stage, iteration, residual)
        character(*), intent(in) :: stage
        integer, intent(in) :: iteration
        real(8), intent(in) :: residual
        if (stage == 'solve' .and. residual >= 0) last_iteration = iteration
    end subroutine
end module

program released_module
    use mpi
    use released_callbacks
    implicit none
    ! A tridiagonal matrix whose rows wrap around, and b = A * ones.
    integer, parameter :: n = 60
    complex(8), parameter :: turn = (0.6d0, 0.8d0)
    integer :: row_start(n + 1), column(3 * n), i, stat
    real(8) :: value(3 * n), b(n)
    type(tl_preconditioner) :: p

    call MPI_Init(stat)
    row_start = [(3 * i + 1, i=0, n)]
    column = [([modulo(i - 2, n) + 1, i, mod(i, n) + 1], i=1, n)]
    value = [([-1.5d0, 3d0 + mod(i, 3), -1d0], i=1, n)]
    b = [(sum(value(3 * i - 2:3 * i)), i=1, n)]
    call tl_create(p=p, comm=MPI_COMM_SELF, stat=stat)
    call ok('tl_create')
    call tl_set(p=p, options='tolerance=1e-12', stat=stat)
    call ok('tl_set')
    call test_constants()
    call test_texts()
    call test_real_calls()
    call test_complex_calls()
    call test_callbacks()
    call test_serial_handles()
    call tl_destroy(p=p)
    call MPI_Finalize(stat)

contains

    subroutine ok(what)
        character(*), intent(in) :: what
        call check(stat == TL_OK, what//': '//tl_error_name(code=stat)//' '//tl_message(p=p))
    end subroutine

    subroutine test_constants()
        call check(all([TL_OK, TL_ERR_ARGUMENT, TL_ERR_OPTION, TL_ERR_STATE, TL_ERR_MATRIX, TL_ERR_VALUE, &
            TL_ERR_MEMORY, TL_ERR_SINGULAR, TL_ERR_UNSUPPORTED, TL_ERR_CALLBACK, TL_NOT_CONVERGED] &
            == [(i, i=0, 10)]), 'the codes')
        call check(all([TL_COMPLEX, TL_ONE_BASED, TL_ROW_START_64, TL_COLUMN_64, TL_SYMMETRIC_HALF, &
            TL_HERMITIAN_HALF, TL_BLOCKS, TL_BLOCKS_BY_COLUMNS, TL_LOCAL_COLUMNS, TL_SHARED_ROWS, &
            TL_EXACT_NULL, TL_THREAD_SAFE, TL_INEXACT] == [(2**i, i=0, 12)]), 'the flags')
        call check(all([TL_PLAIN, TL_TRANSPOSE, TL_ADJOINT, TL_SINGULAR_VECTORS, TL_PENCIL, TL_DONE, &
            TL_MULTIPLY_REQUEST, TL_PRECONDITION, TL_CHECK] == [0, 1, 2, 0, 1, 0, 1, 2, 3]), 'the kinds')
    end subroutine

    subroutine test_texts()
        type(tl_option) :: option
        call tl_option_at(index=1, option=option, stat=stat)
        call ok('tl_option_at')
        call check(min(len(option%name), len(option%values), len(option%default_value), len(option%help)) > 0, &
            'an option')
        call check(index(tl_version(), '.') > 0, 'tl_version')
    end subroutine

    subroutine test_real_calls()
        real(8), target :: x(n)
        real(8) :: z(n, 1), iterations
        integer :: part(n)
        type(tl_krylov) :: k
        type(tl_request) :: request
        call tl_partition(p=p, row_start=row_start, column=column, value=value, parts=2, part=part, stat=stat, &
            flags=0, rows=n)
        call check(stat == TL_OK .and. minval(part) == 0 .and. maxval(part) == 1, 'tl_partition')
        call tl_set_numbering(p=p, number=[(7 * i, i=1, n)], stat=stat, flags=TL_LOCAL_COLUMNS)
        call ok('tl_set_numbering')
        z = 1
        call tl_set_near_null(p=p, v=z, stat=stat, flags=0)
        call ok('tl_set_near_null')
        call tl_setup(p=p, row_start=row_start, column=column, value=2 * value, stat=stat, flags=0, rows=n)
        call ok('tl_setup')
        call tl_refresh(p=p, row_start=int(row_start, 8), column=column, value=value, stat=stat, flags=0, rows=n)
        call ok('tl_refresh')
        call tl_update(p=p, row_start=row_start, column=column, value=2 * value, stat=stat, flags=0, rows=n)
        call ok('tl_update')
        call tl_advance(p=p, row_start=row_start, column=column, value=value, stat=stat, flags=0, rows=n)
        call ok('tl_advance')
        z = 0
        call tl_solve_many(p=p, op=TL_PLAIN, b=reshape(b, [n, 1]), x=z, stat=stat)
        call check(stat == TL_OK .and. all(abs(z - 1) < 1d-9) .and. tl_history(p=p) /= '', 'tl_solve_many')
        call check(index(tl_options(p=p), 'tolerance=1e-12') > 0, 'tl_options')
        x = 0
        call tl_solve(p=p, b=b, x=x, stat=stat)
        call check(stat == TL_OK .and. all(abs(x - 1) < 1d-9), 'tl_solve')

        x = b
        call tl_apply(p=p, z=x, stat=stat)
        call tl_apply_many(p=p, op=TL_PLAIN, r=reshape(b, [n, 1]), z=z, stat=stat)
        call check(stat == TL_OK .and. all(abs(z(:, 1) - x) < 1d-5), 'tl_apply_many')
        call tl_apply_many(p=p, op=TL_TRANSPOSE, z=z, stat=stat)
        call check(stat == TL_OK .and. abs(sum(z(:, 1) * b) / sum(x * x) - 1) < 1d-5, 'the transpose')

        x = 0
        call tl_krylov_create(k=k, comm=MPI_COMM_SELF, rows=n, stat=stat, flags=0)
        call tl_krylov_set(k=k, options='tolerance=1e-12', stat=stat)
        call tl_krylov_start(k=k, b=b, x=x, stat=stat)
        do while (stat == TL_OK)
            call tl_krylov_next(k=k, request=request, stat=stat)
            if (request%what == TL_DONE) exit
            if (request%what == TL_MULTIPLY_REQUEST) call tl_multiply(p=p, x=request%in, y=request%out, stat=stat)
            if (request%what == TL_PRECONDITION) call tl_apply(p=p, r=request%in, z=request%out, stat=stat)
        end do
        call check(request%converged .and. request%residual <= 1d-12 .and. all(abs(x - 1) < 1d-9), &
            'reverse communication: '//tl_krylov_message(k=k))
        call tl_krylov_get(k=k, name='iterations', value=iterations, stat=stat)
        call check(stat == TL_OK .and. nint(iterations) == request%iterations, 'tl_krylov_get')
        call tl_krylov_destroy(k=k)
    end subroutine

    subroutine test_complex_calls()
        complex(8), target :: x(n)
        complex(8) :: z(n, 1)
        type(tl_krylov) :: k
        type(tl_complex_request) :: request
        call tl_set_numbering(p=p, number=[integer(8) ::], stat=stat)
        call ok('tl_set_numbering')
        z = turn
        call tl_set_near_null(p=p, v=z, stat=stat)
        call ok('complex near-null vectors')
        call tl_setup(p=p, row_start=row_start, column=int(column, 8), value=turn * value, stat=stat)
        call ok('a complex tl_setup')
        call tl_refresh(p=p, row_start=int(row_start, 8), column=int(column, 8), value=turn * value, stat=stat)
        call ok('a complex tl_refresh')
        x = turn
        call tl_apply(p=p, z=x, stat=stat)
        call tl_apply_many(p=p, op=TL_PLAIN, z=z, stat=stat)
        call check(stat == TL_OK .and. all(abs(z(:, 1) - x) < 1d-5), 'a complex tl_apply_many')

        x = 0
        call tl_krylov_create(k=k, comm=MPI_COMM_SELF, rows=int(n, 8), stat=stat, flags=TL_COMPLEX)
        call tl_krylov_start(k=k, b=turn * b, x=x, stat=stat)
        do while (stat == TL_OK)
            call tl_krylov_next(k=k, request=request, stat=stat)
            if (request%what == TL_DONE) exit
            if (request%what == TL_MULTIPLY_REQUEST) call tl_multiply(p=p, x=request%in, y=request%out, stat=stat)
            if (request%what == TL_PRECONDITION) call tl_apply(p=p, r=request%in, z=request%out, stat=stat)
        end do
        call check(request%converged .and. all(abs(x - 1) < 1d-6), 'complex reverse communication')
        call tl_krylov_destroy(k=k)
        call tl_set_near_null(p=p, v=z(:, :0), stat=stat)
    end subroutine

    subroutine test_serial_handles()
        type(tl_krylov) :: k
        call tl_destroy(p=p)
        call tl_create_serial(p=p, stat=stat)
        call tl_set(p, 'subdomains=3', stat)
        call tl_set_coordinates(p=p, xyz=reshape([(1d0 * i, i=1, n)], [1, n]), stat=stat)
        call ok('tl_set_coordinates')
        call tl_interrupt(p=p)
        call tl_setup(p, row_start, column, value, stat)
        call tl_improve(p=p, r=b, stat=stat)
        call ok('tl_improve')
        call tl_krylov_create_serial(k=k, rows=n, stat=stat, flags=0)
        call check(stat == TL_OK .and. TL_INTERRUPTED == 11, 'tl_krylov_create_serial')
        call tl_krylov_destroy(k=k)
    end subroutine

    subroutine test_callbacks()
        procedure(tl_monitor), pointer :: report
        real(8) :: x(n), iterations
        complex(8) :: z(n)
        report => watch
        call tl_set(p, 'subdomains=3 enrich=0 coarse_space=harmonic', stat)
        call tl_set_monitor(p=p, report=report, stat=stat)
        call tl_set_local_solver(p=p, solver=identity(), stat=stat, flags=TL_INEXACT)
        call tl_set_eigensolver(p=p, solver=row_sums(), stat=stat, flags=0)
        call tl_setup(p, row_start, column, value, stat)
        call ok('real callbacks')
        x = 0
        call tl_solve(p, b, x, stat)
        call tl_get(p=p, name='iterations', value=iterations, stat=stat)
        call check(all(abs(x - 1) < 1d-9) .and. last_iteration == nint(iterations), 'a solve with callbacks')
        call check(factored == 3 .and. eigenproblems == 3, 'real callbacks serve each subdomain')

        call tl_set(p, 'coarse_space=splitting', stat)
        call tl_set_local_solver(p=p, solver=complex_identity(), stat=stat, flags=TL_INEXACT)
        call tl_set_eigensolver(p=p, solver=complex_row_sums(), stat=stat)
        call tl_setup(p, row_start, column, turn * value, stat)
        call ok('complex callbacks')
        call check(factored >= 6 .and. eigenproblems == 6, 'complex callbacks serve each subdomain')

        factored = 0
        eigenproblems = 0
        last_iteration = -1
        call tl_set_monitor(p=p, stat=stat)
        call tl_set_local_solver(p=p, stat=stat)
        call tl_set_eigensolver(p=p, stat=stat)
        call tl_setup(p, row_start, column, turn * value, stat)
        z = 0
        call tl_solve(p=p, b=turn * b, x=z, stat=stat)
        call check(stat == TL_OK .and. all(abs(z - 1) < 1d-9), 'a complex tl_solve')
        call check(factored == 0 .and. eigenproblems == 0 .and. last_iteration == -1, 'the callbacks have ended')
    end subroutine
end program
