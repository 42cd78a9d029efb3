! The shape of a real code: coefficients stored by faces, three equations in each time step, and a BiCGStab
! of its own. Hot brine is pumped through a porous plate, and flows more easily where it is warm.
!
! Each equation has its own handle, which learns how its matrix changes. The lines that use the library are
! marked with "<--".
program finite_volumes
    use mesh
    use twolevel
    implicit none
    integer, parameter :: steps = 5, pressure = 1, heat = 2, salt = 3
    real(8), parameter :: dt = 2, diffusivity(heat:salt) = [0.5d0, 0.01d0], tolerance = 1d-9
    type(tl_preconditioner) :: p(pressure:salt)
    real(8), allocatable :: field(:, :), diagonal(:), lower(:), upper(:), mobility(:), flux(:)
    real(8), allocatable :: inflow(:), outlet(:), outflow(:), ones(:)
    real(8) :: supplied(heat:salt) = 0, stored(heat:salt)
    integer :: iterations(pressure:salt), step, e, stat

    call MPI_Init()
    call make_mesh()
    allocate (field(size(global_cell), pressure:salt), diagonal(size(global_cell)), source=0d0)
    allocate (lower(faces), upper(faces), mobility(faces), flux(faces), inflow(cells), outlet(cells), outflow(cells))
    allocate (ones(cells), source=1d0)
    inflow(:) = merge(1, 0, mod(global_cell(:cells), side) == 1 .and. global_cell(:cells) < side**2 / 2)
    outlet(:) = merge(1, 0, mod(global_cell(:cells), side) == 0)
    do e = pressure, salt
        call tl_create(p(e), MPI_COMM_WORLD%MPI_VAL, stat) ! <--
        if (stat == TL_OK) call tl_set_numbering(p(e), global_cell, stat, TL_LOCAL_COLUMNS) ! <--
        if (stat /= TL_OK) error stop tl_message(p(e))
    end do

    do step = 1, steps
        mobility(:) = exp(field(owner, heat) + field(neighbour, heat))
        call discretize(0 * mobility, mobility, outlet)
        call solve(pressure, inflow)
        flux(:) = mobility * (field(owner, pressure) - field(neighbour, pressure))
        outflow(:) = outlet * field(:cells, pressure)

        do e = heat, salt
            call discretize(flux, spread(diffusivity(e), 1, faces), 1 / dt + outflow)
            call solve(e, field(:cells, e) / dt + inflow)
            supplied(e) = supplied(e) + dt * (dot(inflow, ones) - dot(outflow, field(:, e)))
            stored(e) = dot(field(:, e), ones)
        end do
        if (rank == 0) print '(a, i0, a, 3i4)', 'step ', step, ', iterations:', iterations
    end do

    do e = pressure, salt
        call tl_destroy(p(e)) ! <--
    end do
    call MPI_Finalize()
    if (.not. all(abs(stored / supplied - 1) < 1d-6)) error stop 'heat or salt is not conserved'
    if (.not. all(abs(field(:, heat:salt) - 0.5d0) < 0.500001d0)) error stop 'a field has left the range 0 to 1'

contains

    ! Upwind transport by a flux from owner to neighbour, diffusion, and a sink in each cell.
    subroutine discretize(face_flux, conductance, sink)
        real(8), intent(in) :: face_flux(faces), conductance(faces), sink(cells)
        integer :: f
        upper(:) = min(face_flux, 0d0) - conductance
        lower(:) = min(-face_flux, 0d0) - conductance
        diagonal(:cells) = sink
        do f = 1, faces
            diagonal(owner(f)) = diagonal(owner(f)) - lower(f)
            if (f <= inner_faces) diagonal(neighbour(f)) = diagonal(neighbour(f)) - upper(f)
        end do
    end subroutine

    subroutine solve(equation, b)
        integer, intent(in) :: equation
        real(8), intent(in) :: b(cells)
        type(tl_matrix) :: A ! <--
        call tl_assemble(p(equation), cells, owner, neighbour, diagonal, lower, upper, A, stat, inner=inner_faces) ! <--
        if (stat == TL_OK) call tl_advance(p(equation), A, stat) ! <--
        if (stat /= TL_OK) error stop tl_message(p(equation))
        call bicgstab(p(equation), b, field(:, equation), iterations(equation))
        call update_ghosts(field(:, equation))
    end subroutine

    ! y = A x
    subroutine multiply(x, y)
        real(8), intent(inout), contiguous :: x(:)
        real(8), intent(out) :: y(cells)
        integer :: f
        call update_ghosts(x)
        y = diagonal(:cells) * x(:cells)
        do f = 1, faces
            y(owner(f)) = y(owner(f)) + upper(f) * x(neighbour(f))
            if (f <= inner_faces) y(neighbour(f)) = y(neighbour(f)) + lower(f) * x(owner(f))
        end do
    end subroutine

    ! z has ghosts, which the library leaves alone.
    subroutine precondition(M, r, z)
        type(tl_preconditioner), intent(in) :: M
        real(8), intent(in) :: r(cells)
        real(8), intent(inout), contiguous :: z(:)
        call tl_apply(M, r, z, stat) ! <--
        if (stat /= TL_OK) error stop tl_message(M)
    end subroutine

    ! Preconditioned on the right, from the guess in x.
    subroutine bicgstab(M, b, x, iteration)
        type(tl_preconditioner), intent(in) :: M
        real(8), intent(in) :: b(cells)
        real(8), intent(inout), contiguous :: x(:)
        integer, intent(out) :: iteration
        integer, parameter :: most_iterations = 100
        real(8), dimension(cells) :: r, shadow, direction, v, t
        real(8) :: z(size(x)), goal, rho, last_rho, alpha, omega
        goal = tolerance**2 * dot(b, b)
        call multiply(x, r)
        r = b - r
        shadow = r
        direction = r
        rho = dot(shadow, r)
        do iteration = 1, most_iterations
            call precondition(M, direction, z)
            call multiply(z, v)
            alpha = rho / dot(shadow, v)
            x(:cells) = x(:cells) + alpha * z(:cells)
            r = r - alpha * v
            if (dot(r, r) <= goal) return

            call precondition(M, r, z)
            call multiply(z, t)
            omega = dot(t, r) / dot(t, t)
            x(:cells) = x(:cells) + omega * z(:cells)
            r = r - omega * t
            if (dot(r, r) <= goal) return

            last_rho = rho
            rho = dot(shadow, r)
            direction = r + (rho / last_rho) * (alpha / omega) * (direction - omega * v)
        end do
        error stop 'BiCGStab has not converged'
    end subroutine
end program
