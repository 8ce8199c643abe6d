//! What Kachel uses of GDAL 3's C headers.
#![allow(non_snake_case)]

use std::ffi::{c_char, c_int, c_uint, c_void};

/// Any of GDAL's objects.
pub type Handle = *mut c_void;
type Text = *const c_char;
/// Strings up to a null pointer.
pub type List = *const Text;
type ErrorHandler = Option<unsafe extern "C" fn(c_int, c_int, Text)>;

pub const CE_FAILURE: c_int = 3;

pub const OF_RASTER: c_uint = 0x02;
pub const OF_VECTOR: c_uint = 0x04;
pub const OF_VERBOSE_ERROR: c_uint = 0x40;

pub const GF_READ: c_int = 0;
pub const GDT_BYTE: c_int = 1;
pub const GDT_INT16: c_int = 3;
pub const GDT_FLOAT32: c_int = 6;
pub const GDT_FLOAT64: c_int = 7;
pub const GMF_PER_DATASET: c_int = 0x02;
pub const GMF_ALPHA: c_int = 0x04;

pub const GCI_PALETTE_INDEX: c_int = 2;
pub const GCI_RED: c_int = 3;
pub const GCI_GREEN: c_int = 4;
pub const GCI_BLUE: c_int = 5;
pub const GCI_ALPHA: c_int = 6;

pub const OFT_INTEGER: c_int = 0;
pub const OFT_REAL: c_int = 2;
pub const OFT_STRING: c_int = 4;
pub const OFT_INTEGER64: c_int = 12;
pub const WKB_NDR: c_int = 1;

super::library! {
    "GDAL", "gdal", 26..=60;
    fn CPLErrorReset();
    fn CPLGetLastErrorMsg() -> Text;
    fn CPLGetLastErrorType() -> c_int;
    fn CPLSetConfigOption(key: Text, value: Text);
    fn CPLSetErrorHandler(handler: ErrorHandler) -> ErrorHandler;
    fn CSLCount(list: List) -> c_int;
    fn CSLDestroy(list: List);

    fn VSIFree(memory: *mut c_void);
    fn VSIReadDirRecursive(folder: Text) -> List;
    fn VSIFOpenL(name: Text, mode: Text) -> Handle;
    fn VSIFCloseL(file: Handle) -> c_int;
    fn VSIFSeekL(file: Handle, offset: u64, whence: c_int) -> c_int;
    fn VSIFTellL(file: Handle) -> u64;
    fn VSIFReadL(buffer: *mut c_void, size: usize, count: usize, file: Handle) -> usize;

    fn GDALAllRegister();
    fn GDALOpenEx(name: Text, flags: c_uint, drivers: List, options: List, siblings: List) -> Handle;
    fn GDALClose(dataset: Handle);
    fn GDALGetFileList(dataset: Handle) -> List;
    fn GDALGetDatasetDriver(dataset: Handle) -> Handle;
    fn GDALGetDriverShortName(driver: Handle) -> Text;
    fn GDALGetSpatialRef(dataset: Handle) -> Handle;
    fn OSRGetAuthorityName(crs: Handle, key: Text) -> Text;
    fn OSRGetAuthorityCode(crs: Handle, key: Text) -> Text;
    fn OSRExportToWkt(crs: Handle, wkt: *mut *mut c_char) -> c_int;

    fn GDALGetGeoTransform(dataset: Handle, transform: *mut [f64; 6]) -> c_int;
    fn GDALGetRasterXSize(dataset: Handle) -> c_int;
    fn GDALGetRasterYSize(dataset: Handle) -> c_int;
    fn GDALGetRasterCount(dataset: Handle) -> c_int;
    fn GDALGetRasterBand(dataset: Handle, number: c_int) -> Handle;
    fn GDALGetRasterBandXSize(band: Handle) -> c_int;
    fn GDALGetRasterBandYSize(band: Handle) -> c_int;
    fn GDALGetRasterDataType(band: Handle) -> c_int;
    fn GDALDataTypeIsInteger(kind: c_int) -> c_int;
    fn GDALGetDataTypeName(kind: c_int) -> Text;
    fn GDALGetRasterColorInterpretation(band: Handle) -> c_int;
    fn GDALGetRasterColorTable(band: Handle) -> Handle;
    fn GDALGetColorEntryCount(table: Handle) -> c_int;
    fn GDALGetColorEntryAsRGB(table: Handle, index: c_int, entry: *mut [i16; 4]) -> c_int;
    fn GDALGetRasterNoDataValue(band: Handle, found: *mut c_int) -> f64;
    fn GDALGetRasterScale(band: Handle, found: *mut c_int) -> f64;
    fn GDALGetRasterOffset(band: Handle, found: *mut c_int) -> f64;
    fn GDALGetMetadataItem(object: Handle, name: Text, domain: Text) -> Text;
    fn GDALGetMaskFlags(band: Handle) -> c_int;
    fn GDALGetMaskBand(band: Handle) -> Handle;
    fn GDALGetOverviewCount(band: Handle) -> c_int;
    fn GDALGetOverview(band: Handle, index: c_int) -> Handle;
    fn GDALRasterIO(
        band: Handle, direction: c_int, left: c_int, top: c_int, width: c_int, height: c_int,
        buffer: *mut c_void, buffer_width: c_int, buffer_height: c_int, kind: c_int,
        cell_stride: c_int, row_stride: c_int,
    ) -> c_int;

    fn GDALDatasetGetLayerCount(dataset: Handle) -> c_int;
    fn GDALDatasetGetLayer(dataset: Handle, index: c_int) -> Handle;
    fn GDALDatasetExecuteSQL(dataset: Handle, sql: Text, filter: Handle, dialect: Text) -> Handle;
    fn GDALDatasetReleaseResultSet(dataset: Handle, layer: Handle);
    fn OGR_L_GetName(layer: Handle) -> Text;
    fn OGR_L_GetSpatialRef(layer: Handle) -> Handle;
    fn OGR_L_GetExtent(layer: Handle, west_east_south_north: *mut [f64; 4], force: c_int) -> c_int;
    fn OGR_L_TestCapability(layer: Handle, capability: Text) -> c_int;
    fn OGR_L_SetSpatialFilterRect(layer: Handle, west: f64, south: f64, east: f64, north: f64);
    fn OGR_L_ResetReading(layer: Handle);
    fn OGR_L_GetNextFeature(layer: Handle) -> Handle;
    fn OGR_L_GetLayerDefn(layer: Handle) -> Handle;
    fn OGR_FD_GetFieldCount(definition: Handle) -> c_int;
    fn OGR_FD_GetFieldDefn(definition: Handle, index: c_int) -> Handle;
    fn OGR_Fld_GetNameRef(field: Handle) -> Text;
    fn OGR_Fld_GetType(field: Handle) -> c_int;
    fn OGR_F_Destroy(feature: Handle);
    fn OGR_F_GetFID(feature: Handle) -> i64;
    fn OGR_F_GetFieldAsInteger64(feature: Handle, index: c_int) -> i64;
    fn OGR_F_GetFieldAsDouble(feature: Handle, index: c_int) -> f64;
    fn OGR_F_GetFieldAsString(feature: Handle, index: c_int) -> Text;
    fn OGR_F_IsFieldNull(feature: Handle, index: c_int) -> c_int;
    fn OGR_F_GetGeometryRef(feature: Handle) -> Handle;
    fn OGR_G_GetLinearGeometry(geometry: Handle, step_degrees: f64, options: List) -> Handle;
    fn OGR_G_WkbSize(geometry: Handle) -> c_int;
    fn OGR_G_ExportToWkb(geometry: Handle, byte_order: c_int, buffer: *mut u8) -> c_int;
    fn OGR_G_DestroyGeometry(geometry: Handle);
}
