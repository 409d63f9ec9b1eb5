/* Runs the pipeline in the first argument, and prints the record of each frame that reaches the
 * element called "sink". */
#include <gst/gst.h>
#include <stdio.h>

static GstPadProbeReturn print_record(GstPad *pad, GstPadProbeInfo *info, gpointer unused) {
    GstCustomMeta *meta = gst_buffer_get_custom_meta(GST_PAD_PROBE_INFO_BUFFER(info), "TbdRecordMeta");
    if (meta)
        puts(gst_structure_get_string(gst_custom_meta_get_structure(meta), "json"));
    return GST_PAD_PROBE_OK;
}

int main(int argc, char **argv) {
    gst_init(&argc, &argv);
    GstElement *pipeline = gst_parse_launch(argv[1], NULL);
    GstPad *pad = gst_element_get_static_pad(gst_bin_get_by_name(GST_BIN(pipeline), "sink"), "sink");
    gst_pad_add_probe(pad, GST_PAD_PROBE_TYPE_BUFFER, print_record, NULL, NULL);
    gst_element_set_state(pipeline, GST_STATE_PLAYING);
    gst_bus_timed_pop_filtered(GST_ELEMENT_BUS(pipeline), 60 * GST_SECOND, GST_MESSAGE_EOS | GST_MESSAGE_ERROR);
    gst_element_set_state(pipeline, GST_STATE_NULL);
    return 0;
}
