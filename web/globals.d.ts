// OpenLayers' full build defines the global `ol`, but its package has types only for the modules.

declare const ol: typeof import("ol") & {
  control: typeof import("ol/control.js");
  format: typeof import("ol/format.js");
  layer: typeof import("ol/layer.js");
  proj: typeof import("ol/proj.js");
  source: typeof import("ol/source.js");
  style: typeof import("ol/style.js");
};
