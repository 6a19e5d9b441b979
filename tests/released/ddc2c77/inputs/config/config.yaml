report: {detailed_variants: 1}
