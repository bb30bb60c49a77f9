# The wake behind a row of bars: the steady Navier-Stokes equations at a Reynolds number of 40.
#
#   (u·∇)u = −∇p + Δu/Re,   ∇·u = 0,   with Kovasznay's closed form on the boundary
#
# pinnlm run wake.yaml   (a few seconds)
domain: {x: [-0.5, 1], y: [-0.5, 1.5]}
constants:
  Re: 40
  rate: Re/2 - sqrt(Re**2/4 + 4*pi**2)
  U: 1 - exp(rate*x)*cos(2*pi*y)
  V: rate/(2*pi)*exp(rate*x)*sin(2*pi*y)
fields: [u, v, p]
equations:
  - u*u_x + v*u_y = -p_x + laplacian(u)/Re
  - u*v_x + v*v_y = -p_y + laplacian(v)/Re
  - u_x + v_y = 0
conditions:
  boundary: [u = U, v = V]
  x = 0, y = 0: p = 0
reference:
  exact: {u: U, v: V, p: (1 - exp(2*rate*x))/2}
