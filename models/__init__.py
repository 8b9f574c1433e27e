"""The bundled models, their cards and the recipes that rebuild them."""
