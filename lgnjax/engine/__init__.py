"""The integrator: any model over points × trials × steps.

`cell.py` traces a model's step once, and a kernel takes the step through time:

- `scan.py` is ``lax.scan`` over the vmapped step. It is the definition, the default on a GPU, and
  the fallback.
- `fused/host.py` is the default on a CPU: one LLVM loop, with vectors of cells in registers.
- `fused/cuda.py` runs on request: PTX, with one thread for each cell.

`compiler/program.py` writes the step out as operations on single numbers, and
`compiler/lowering.py` turns those into LLVM's instructions for either target. Gradients go through
a scan of their own in `differentiable.py`, whose step the fits share.

A job is cut into tiles of points × trials, and a tile goes through time in chunks, so memory does
not grow with duration. Spikes leave a kernel as bits, 32 steps per word, so no buffer can overflow.
Each core runs its own tiles. On a GPU the tasks of a sweep run side by side (`together.py`), and
their tiles are stacked into one launch. `devices.py` has the sizes for each kind of device.

Three things make a point's result depend on its values and the seed alone, in either kernel:

- A random draw depends on the seed, the stream's name, the trial and the time. The generator is
  Threefry-2x32 with 20 rounds (Salmon et al. 2011) on the device, and PCG64 on the host.
- Time is an integer step. Spike times are float64 seconds on the host.
- Both kernels use `arithmetic.py`. Each operation is rounded as it is written, sums go from first
  to last, and denormals count as zero. The elementary functions are our own, and within five units
  in the last place. The one fused multiply-add is in `models/exponential.py`, and stored results
  depend on it.

Generated stimuli use SciPy's FFT and NumPy's ``exp``. Their last bit differs between SciPy 1.17 and
1.18, and between processors with and without AVX2.
"""
