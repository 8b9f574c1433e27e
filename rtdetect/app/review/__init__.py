"""`rtdetect review`: recordings in the browser, with detection and adapting in processes of their own."""
