from .map import draw_map as draw_map
from .page import render_report as render_report
