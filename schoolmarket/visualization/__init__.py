"""Components for Mesa's own `SolaraViz`, which work with all three models.

Example:
    ```python
    import schoolmarket as sm
    from mesa.visualization import SolaraViz, make_plot_component
    from schoolmarket.visualization import make_map_component

    components = [make_map_component(), make_plot_component("share_charter")]
    page = SolaraViz(sm.CityModel(), components=components)
    ```
"""

from schoolmarket.visualization.components import make_map_component
from schoolmarket.visualization.maps import draw_map
from schoolmarket.visualization.portrayal import agent_portrayal

__all__ = ["agent_portrayal", "draw_map", "make_map_component"]
