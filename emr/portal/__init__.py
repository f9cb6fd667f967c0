"""The pages for Suppliers and Generators. All that they read goes through `restrict`."""
