"""Place sensors so that they detect the most events."""

from stringbound_sensor_coverage.problem import SensorCoverage

__all__ = ["SensorCoverage"]
