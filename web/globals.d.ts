// OpenLayers' full build defines the global `ol`, but its package has types only for the modules.

declare const ol: typeof import("ol") & {
  control: typeof import("ol/control.js");
  extent: typeof import("ol/extent.js");
  format: typeof import("ol/format.js");
  geom: typeof import("ol/geom.js") & { Polygon: typeof import("ol/geom/Polygon.js") };
  interaction: typeof import("ol/interaction.js");
  layer: typeof import("ol/layer.js");
  proj: typeof import("ol/proj.js");
  source: typeof import("ol/source.js");
  sphere: typeof import("ol/sphere.js");
  style: typeof import("ol/style.js");
};
