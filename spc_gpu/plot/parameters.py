"""The description of the parameters that the pictures share."""

from spc_gpu.runtime.naming import described_with

with_parameters = described_with(
    {
        "model": "model : SPC\n    A fitted model.",
        "result": "result : SPC or Scan\n    A fitted model, or a scan.",
        "ax": "ax : matplotlib.axes.Axes, optional\n    The default is a new figure.",
        "label": "label : str, optional\n    The curve's name in the legend.",
        "color": "color : matplotlib colour, optional\n    By default each curve gets another one.",
        "axes": "matplotlib.axes.Axes\n    The axes that were drawn on.",
    }
)
