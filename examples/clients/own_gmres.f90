! A Fortran code that has its own GMRES needs only tl_apply, which takes its fields as they are.
program own_gmres
    use plate
    use twolevel
    implicit none
    type(tl_preconditioner) :: p
    integer, allocatable :: row_start(:), column(:)
    real(8), allocatable :: value(:), b(:, :), x(:, :)
    real(8) :: weight(5)
    integer :: stat

    call start_plate()
    allocate (b(side, lines), x(side, lines))
    weight = stencil(mass=0d0, wind=1d0)
    call assemble(weight, row_start, column, value)
    call multiply(weight, known_field(), b)

    call tl_create(p, MPI_COMM_WORLD%MPI_VAL, stat)
    if (stat == TL_OK) call tl_setup(p, row_start, column, value, stat)
    if (stat == TL_OK) call gmres(steps=40, tolerance=1d-10)
    if (stat /= TL_OK) error stop tl_error_name(stat)//' '//tl_message(p)
    call tl_destroy(p)
    call finish_plate(x, known_field())

contains

    ! Preconditioned on the right, from x = 0: solves A M^-1 u = b, then x = M^-1 u.
    subroutine gmres(steps, tolerance)
        integer, intent(in) :: steps
        real(8), intent(in) :: tolerance
        real(8), allocatable :: V(:, :, :)
        real(8) :: H(steps + 1, steps), rotation(2, 2, steps), y(steps + 1), goal
        integer :: j, k
        allocate (V(side, lines, steps + 1))
        y = 0
        y(1) = sqrt(dot(b, b))
        goal = tolerance * y(1)
        V(:, :, 1) = b / y(1)

        do k = 1, steps
            call tl_apply(p, V(:, :, k), x, stat)
            if (stat /= TL_OK) return
            call multiply(weight, x, V(:, :, k + 1))

            do j = 1, k
                H(j, k) = dot(V(:, :, j), V(:, :, k + 1))
                V(:, :, k + 1) = V(:, :, k + 1) - H(j, k) * V(:, :, j)
            end do
            H(k + 1, k) = sqrt(dot(V(:, :, k + 1), V(:, :, k + 1)))
            V(:, :, k + 1) = V(:, :, k + 1) / H(k + 1, k)

            do j = 1, k
                if (j == k) rotation(:, :, k) = reshape([H(k, k), -H(k + 1, k), H(k + 1, k), H(k, k)], [2, 2]) &
                    / hypot(H(k, k), H(k + 1, k))
                H(j:j + 1, k) = matmul(rotation(:, :, j), H(j:j + 1, k))
            end do
            y(k:k + 1) = matmul(rotation(:, :, k), y(k:k + 1))
            if (abs(y(k + 1)) <= goal) exit
        end do
        stat = TL_NOT_CONVERGED
        if (k > steps) return
        if (rank == 0) print '(i0, a)', k, ' iterations'

        x(:, :) = 0
        do j = k, 1, -1
            y(j) = y(j) / H(j, j)
            y(:j - 1) = y(:j - 1) - y(j) * H(:j - 1, j)
            x(:, :) = x + y(j) * V(:, :, j)
        end do
        call tl_apply(p, x, stat) ! in place
    end subroutine
end program
