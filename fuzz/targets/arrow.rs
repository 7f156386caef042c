#![no_main]

use std::sync::Arc;

use base64::Engine;
use parquet::data_type::Int64Type;
use parquet::file::metadata::KeyValue;
use parquet::file::writer::SerializedFileWriter;

// The input is the Arrow schema among the metadata of a sound Parquet file.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let schema = "message m { required int64 time; required int64 video; }";
    let schema = Arc::new(parquet::schema::parser::parse_message_type(schema).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    let arrow = base64::engine::general_purpose::STANDARD.encode(bytes);
    file.append_key_value_metadata(KeyValue::new("ARROW:schema".to_owned(), arrow));
    let mut group = file.next_row_group().unwrap();
    while let Some(mut column) = group.next_column().unwrap() {
        column.typed::<Int64Type>().write_batch(&[2000], None, None).unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    testbed_fuzz::trace(&file.into_inner().unwrap());
});
