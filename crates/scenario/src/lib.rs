//! Scenario files in, validated plans out.
