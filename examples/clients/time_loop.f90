! Backward Euler steps in a wind that rises. The pattern stays, so each step after the first calls
! tl_advance, which refreshes the preconditioner when that pays. Reverse communication leaves the product
! with this code.
program time_loop
    use plate
    use twolevel
    implicit none
    integer, parameter :: steps = 5
    real(8), parameter :: dt = 100
    type(tl_preconditioner) :: p
    type(tl_krylov) :: k
    integer, allocatable :: row_start(:), column(:)
    real(8), allocatable :: value(:), field(:, :), source(:, :)
    real(8), allocatable, target :: u(:, :) ! the solver updates it between calls
    real(8) :: wind, weight(5)
    integer :: step, stat

    call start_plate()
    allocate (u(side, lines), field(side, lines), source(side, lines), source=0d0)
    field(:, :) = known_field()
    call tl_create(p, MPI_COMM_WORLD%MPI_VAL, stat)
    if (stat /= TL_OK) error stop tl_message(p)
    call tl_krylov_create(k, MPI_COMM_WORLD%MPI_VAL, size(u), stat)
    if (stat == TL_OK) call tl_krylov_set(k, 'tolerance=1e-10 max_iterations=40', stat)
    if (stat /= TL_OK) error stop tl_krylov_message(k)

    do step = 1, steps
        wind = 0.2d0 * step
        weight = stencil(1 / dt, wind)
        call assemble(weight, row_start, column, value)
        if (step == 1) call tl_setup(p, row_start, column, value, stat)
        if (step > 1) call tl_advance(p, row_start, column, value, stat)
        if (stat /= TL_OK) error stop tl_message(p)

        ! This source makes u grow by the known field in each step.
        call multiply(stencil(0d0, wind), step * field, source)
        source(:, :) = source + field / dt
        call solve(u / dt + source)
    end do

    call tl_krylov_destroy(k)
    call tl_destroy(p)
    call finish_plate(u, steps * field)

contains

    ! The last step's u is the guess.
    subroutine solve(b)
        real(8), intent(in) :: b(:, :)
        type(tl_request) :: request
        call tl_krylov_start(k, b, u, stat)
        do while (stat == TL_OK)
            call tl_krylov_next(k, request, stat)
            select case (request%what)
            case (TL_MULTIPLY_REQUEST)
                call multiply(weight, request%in, request%out)
            case (TL_PRECONDITION)
                call tl_apply(p, request%in, request%out, stat)
            case (TL_DONE)
                exit
            end select
        end do
        if (stat /= TL_OK) error stop tl_krylov_message(k)//' '//tl_message(p)
        if (rank == 0) print '(a, i0, a, i0, a)', 'step ', step, ': ', request%iterations, ' iterations'
    end subroutine
end program
