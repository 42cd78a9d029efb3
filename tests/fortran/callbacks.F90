#include "scalar.inc"
! A local solver, an eigen-solver and a monitor written in Fortran.
module callback_tests
    use fixture
    implicit none
    integer :: factored = 0, refactored = 0, released = 0, stages = 0, iterations_seen = 0
    logical :: problems_right = .true.

    type, extends(LOCAL_SOLVER_TYPE) :: inverse_solver
        logical :: broken = .false.
        SCALAR, allocatable :: inverse(:, :)
    contains
        procedure :: factor => invert
        procedure :: solve => times_inverse
        final :: count_release
    end type

    ! Returns the operator's products with a few fixed vectors.
    type, extends(EIGENSOLVER_TYPE) :: sampler
        integer :: kind, samples
    contains
        procedure :: solve => sample_range
    end type

contains

    ! Gauss-Jordan elimination in place; the blocks are diagonally dominant, up to scaling.
    subroutine invert(self, row_start, column, value, stat)
        class(inverse_solver), intent(inout) :: self
        integer, intent(in) :: row_start(:), column(:)
        SCALAR, intent(in) :: value(:)
        integer, intent(out) :: stat
        SCALAR :: A(size(row_start) - 1, size(row_start) - 1), pivot
        integer :: i, k
        stat = merge(TL_ERR_CALLBACK, TL_OK, self%broken)
        if (self%broken) return
        if (allocated(self%inverse)) then
            refactored = refactored + 1
        else
            factored = factored + 1
            allocate (self%inverse(size(A, 1), size(A, 2)))
        end if
        A = 0
        do i = 1, size(A, 1)
            A(i, column(row_start(i):row_start(i + 1) - 1)) = value(row_start(i):row_start(i + 1) - 1)
        end do
        do k = 1, size(A, 1)
            pivot = A(k, k)
            A(k, k) = 1
            A(k, :) = A(k, :) / pivot
            do i = 1, size(A, 1)
                if (i == k) cycle
                pivot = A(i, k)
                A(i, k) = 0
                A(i, :) = A(i, :) - pivot * A(k, :)
            end do
        end do
        self%inverse(:, :) = A
    end subroutine

    subroutine times_inverse(self, op, x, stat)
        class(inverse_solver), intent(inout) :: self
        integer, intent(in) :: op
        SCALAR, intent(inout) :: x(:, :)
        integer, intent(out) :: stat
        if (op == TL_PLAIN) x = matmul(self%inverse, x)
        if (op == TL_TRANSPOSE) x = matmul(transpose(self%inverse), x)
        if (op == TL_ADJOINT) x = matmul(transpose(CONJUGATE(self%inverse)), x)
        stat = TL_OK
    end subroutine

    subroutine count_release(self)
        type(inverse_solver), intent(inout) :: self
        if (allocated(self%inverse)) released = released + 1
    end subroutine

    subroutine test_local_solver()
        type(tl_preconditioner) :: p
        type(inverse_solver) :: solver
        SCALAR :: built_in(rows)
        OTHER :: other_value(size(value))
        integer :: before_restoring, stat
        call create(p, 'coarse_space=none matching=off reuse=layout')
        call set_up(p)
        built_in = applied(p, b)

        solver%broken = last_rank
        call tl_set_local_solver(p, solver, stat)
        call tl_setup(p, row_start, column, value, stat)
        call check_refused(stat, TL_ERR_CALLBACK, tl_message(p), '')

        solver%broken = .false.
        call tl_set_local_solver(p, solver, stat)
        solver%broken = .true. ! the library has its own copy
        call tl_advance(p, row_start, column, value, stat)
        call check_ok(p, stat, 'tl_advance sets up with a new local solver')
        call check(near(applied(p, b), built_in), 'an exact local solver gives the built-in operator')
        call tl_refresh(p, row_start, column, value, stat)
        call check_ok(p, stat, 'refresh with a local solver')
        call check(rows == 0 .or. (factored > 0 .and. refactored > 0), 'a refresh reuses the objects')
        call tl_set(p, 'coarse_space=harmonic', stat)
        call set_up(p)
        call check_solves(p, 'two levels on a local solver')

        other_value = 1
        call tl_setup(p, row_start, column, other_value, stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'the local solver is')

        before_restoring = factored
        call tl_set_local_solver(p, stat)
        call set_up(p)
        call check(factored == before_restoring, 'the built-in solver is back')
        call tl_destroy(p)
        call check(released == factored, 'all factors are finalized')
    end subroutine

    subroutine sample_range(self, problem, count, vectors, stat)
        class(sampler), intent(inout) :: self
        type(EIGENPROBLEM_TYPE), intent(in) :: problem
        integer, intent(out) :: count
        SCALAR, intent(inout) :: vectors(:, :)
        integer, intent(out) :: stat
        SCALAR :: x(problem%columns, self%samples), back(problem%columns, self%samples)
        integer :: i, refused
        count = self%samples
        x = reshape([(NUMBER(sin(1d0 * i**2), cos(3d0 * i)), i=1, size(x))], shape(x))
        call problem%multiply(TL_PLAIN, x, vectors(:, :count + 1), refused)
        call problem%multiply(TL_PLAIN, x, vectors(:, :count), stat)
        if (stat == TL_OK) call problem%multiply(TL_ADJOINT, vectors(:, :count), back, stat)
        ! <x, T^H T x> = |T x|^2
        problems_right = problems_right .and. refused == TL_ERR_ARGUMENT .and. problem%kind == self%kind &
            .and. all(shape(vectors) == [problem%rows, problem%max_vectors]) &
            .and. abs(problem%threshold - 0.25d0) < 1d-12 &
            .and. abs(sum(CONJUGATE(x) * back) / sum(abs(vectors(:, :count))**2) - 1) < 1d-8
    end subroutine

    subroutine test_eigensolver(space, kind)
        character(*), intent(in) :: space
        integer, intent(in) :: kind
        type(tl_preconditioner) :: p
        integer :: sizes(2), samples, stat
        call create(p, 'threshold=0.25 max_vectors=8 block_size=1 coarse_space='//space)
        do samples = 1, 2
            call tl_set_eigensolver(p, sampler(kind, samples), stat)
            call set_up(p)
            call check_solves(p, 'an eigen-solver for '//space)
            sizes(samples) = figure(p, 'coarse_size')
        end do
        call check(sizes(2) - sizes(1) == figure(p, 'subdomains'), 'each subdomain takes the second vector')
        call check(problems_right, 'the eigenproblems of '//space)
        call tl_set_eigensolver(p, sampler(-1, 1), stat)
        call tl_set(p, 'reuse=layout', stat)
        call tl_refresh(p, row_start, column, value, stat)
        call check(stat == TL_OK .and. problems_right, 'a refresh keeps the eigen-solver of the set-up')
        call tl_set_eigensolver(p, stat)
        call set_up(p)
        call check(problems_right, 'the built-in eigen-solver is back')
        call tl_destroy(p)
    end subroutine

    subroutine watch(stage, iteration, residual)
        character(*), intent(in) :: stage
        integer, intent(in) :: iteration
        real(8), intent(in) :: residual
        if (stage == 'factor' .and. iteration == -1) stages = stages + 1
        if (stage == 'solve' .and. residual < 1) iterations_seen = iteration
    end subroutine

    subroutine test_monitor()
        type(tl_preconditioner) :: p
        integer :: stat
        call create(p, '')
        call tl_set_monitor(p, watch, stat)
        call set_up(p)
        call check_solves(p, 'with a monitor')
        call check(iterations_seen == figure(p, 'iterations'), 'the monitor sees the last iteration')
        call check(stages > 0, 'the monitor sees the stages')
        stages = 0
        call tl_set_monitor(p, stat)
        call set_up(p)
        call check(stages == 0, 'the monitor has ended')
        call tl_destroy(p)
    end subroutine
end module
