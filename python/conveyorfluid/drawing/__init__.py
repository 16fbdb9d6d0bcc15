"""Where each element and label goes on the page, for the plots and the report alike."""
