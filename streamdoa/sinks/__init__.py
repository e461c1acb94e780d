"""What is done with reports.

`output.Output` opens the sinks that a command's settings ask for. They are listed, with their flags
and help, in `settings/output.py`, so a new sink or format is one file here and one line there.

formats/   lines of text, printed or appended
terminal/  the live view            plot/   a picture of a recording      page/  the web page
audio/     clips and PCM            odas/   ODAS's streams                peers/ ROS 2, MQTT, OSC
"""
